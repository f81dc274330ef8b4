"""What a reader tells ``read_problem`` about its format."""

from collections.abc import Callable
from dataclasses import dataclass

from rydparity.problems.polynomial import Problem


@dataclass(frozen=True)
class Reader:
    """How one format of problem file is parsed, and how a file in that format is recognised.

    A file whose format is not named is recognised by four kinds of evidence. From the strongest to
    the weakest they are ``opening``, ``headers``, ``suffixes`` and ``resembles``. Every reader is
    asked for one kind before any is asked for the next. A format with none must be named.

    Attributes:
        parse: Takes the text and the user's ``--as`` kind, or None, and returns the problem. It
            raises ``InputError`` for a fault in the text, or for a kind that it cannot take.
        usual_kind: What ``parse`` takes the file to mean when no kind is given, for the summary.
        states_sense: Takes the text, and says whether it states to minimise or to maximise.
            ``--maximize`` is refused for a file that states to minimise.
        opening: A regular expression that matches the start of the text.
        headers: The words, in lower case, that may follow the p of a header such as 'p cnf 3 2'.
        suffixes: The suffixes that settle the format, in lower case and with their dot.
        resembles: Takes the text and the suffix, and returns a true value if they look like this
            format. It may raise ``InputError`` to say that they could be one of several.
        looseness: Where the same kind of evidence fits several readers, the least loose one wins.
            Raise it for a test that the files of other formats pass too.
        require_clear_kind: Takes the text when neither a format nor a kind was given, and raises
            ``InputError`` if its meaning is in doubt.
    """

    parse: Callable[[str, str | None], Problem]
    usual_kind: str | None = None
    states_sense: Callable[[str], bool] = lambda text: False
    opening: str | None = None
    headers: tuple[str, ...] = ()
    suffixes: tuple[str, ...] = ()
    resembles: Callable[[str, str], object] = lambda text, suffix: False
    looseness: int = 0
    require_clear_kind: Callable[[str], None] = lambda text: None
