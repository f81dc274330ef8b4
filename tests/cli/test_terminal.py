import ast
import inspect

import pytest

import rydparity as rp
from rydparity.cli import app
from rydparity.cli.terminal import Terminal

COMMANDS = {c.callback.__name__: inspect.unwrap(c.callback) for c in app.registered_commands}
OWNERS = {"rp": rp, "program": rp.Program, "compiled": rp.Gate}


def dropped_flags(command):
    """The flags that a command neither reads nor hands on to an argument of the same name."""
    definition = ast.parse(inspect.getsource(command)).body[0]
    nodes = [node for statement in definition.body for node in ast.walk(statement)]
    used = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
    for call in nodes:
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "terminal.call_with_flags":
            owner, name = ast.unparse(call.args[0]).split(".")
            taken = inspect.signature(getattr(OWNERS[owner], name)).parameters
            used |= taken.keys() - {keyword.arg for keyword in call.keywords}
    return inspect.signature(command).parameters.keys() - used


@pytest.mark.parametrize("name", COMMANDS)
def test_no_command_drops_a_flag(name):
    assert not dropped_flags(COMMANDS[name])


def misspelt_command(terminal, gamma, bodies, profile):
    terminal.call_with_flags(rp.gate, profile="lab")


def test_a_misspelt_or_replaced_flag_counts_as_dropped():
    assert dropped_flags(misspelt_command) == {"bodies", "profile"}


def test_a_function_gets_the_flags_that_it_names_and_the_progress():
    def function(problem, *, seed=0, shots=500, progress=None):
        return problem, seed, shots, progress

    terminal = Terminal({"problem": "file", "seed": 7, "out": "folder"}, as_json=False)
    assert terminal.call_with_flags(function, problem="read") == ("read", 7, 500, terminal.progress)
