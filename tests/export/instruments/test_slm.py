import numpy as np
import pytest
import wired
from PIL import Image
from scipy.ndimage import map_coordinates

import rydparity as rp
from rydparity.export.instruments.holograms import Lens
from rydparity.export.instruments.wiring import Slm
from rydparity.export.timeline import Timeline

pytestmark = wired.needs("slmsuite", "slm")
SMALL = {"pixels": [160, 128], "pixel_um": 50, "focal_length_mm": 24, "offset_um": [50, -10]}


def intensities(file, slm, places):
    """A zero-padded FFT of the hologram, read at the places by a spline."""
    image, size = np.array(Image.open(file)), 768
    v, u = (np.indices(image.shape).T - np.array(image.shape) // 2).T * slm["pixel_um"] / 1000
    field = np.exp(-(u**2 + v**2) / slm["beam_waist_mm"] ** 2 + 2j * np.pi * image / 256)
    far = np.abs(np.fft.fft2(field, (size, size))) ** 2
    step = slm["wavelength_nm"] * slm["focal_length_mm"] / slm["pixel_um"] / size
    points = ((places[:, :2] + slm["offset_um"]) / step).T[::-1]
    return map_coordinates(far, points, order=5, mode="grid-wrap")


def test_holograms_light_the_wanted_atoms_evenly_and_leave_the_others_dark(tmp_path):
    made, wiring = wired.program("lab", "robust", shape=(3, 4)), wired.example("lab")
    for slm in wiring["slms"].values():
        slm |= SMALL
    record, out = wired.write(made, wiring, tmp_path, "slm")
    timeline = Timeline.of(made.sequence, [])
    traps = np.vstack([timeline.positions, timeline.empty_traps])
    spots = intensities(out / "slm0-traps.png", wiring["slms"]["traps"], traps)
    assert len(traps) >= 24 and abs(spots / spots.mean() - 1).max() < 0.02
    rounds = [row for row in wired.rows(out / "patterns.csv") if row["channel"] == "rydberg_local"]
    lit, dark = [], []
    for row in rounds:
        file = out / f"slm1-{row['pattern']}.png"
        light = intensities(file, wiring["slms"]["rounds"], timeline.positions)
        wanted = np.isin(timeline.ids, row["atoms"].split())
        lit, dark = [*lit, *light[wanted]], [*dark, *light[~wanted]]
    assert abs(lit / np.mean(lit) - 1).max() < 0.02 and max(dark) < 1e-4 * np.mean(lit)
    assert record["slms"][1]["stray_rabi_percent"] < record["slms"][1]["profile_assumes_percent"]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"offset_um": [500, 0]}, "from its zeroth order"), ({"beam_waist_mm": 0.1}, "too wide")],
)
@pytest.mark.filterwarnings("ignore:the holograms of")
def test_optics_that_cannot_light_the_atoms_are_refused(change, message, tmp_path):
    slm = wired.example("lab")["slms"]["rounds"] | SMALL | {"pixels": [32, 32]} | change
    with pytest.raises(rp.CheckFailedError, match=message):
        wired.write(wired.program("lab"), {"slms": {"rounds": slm}}, tmp_path, "slm")


def test_a_diverging_hologram_focuses_beyond_the_focal_plane():
    slm = Slm(**wired.example("lab")["slms"]["traps"] | SMALL | {"offset_um": [0, 0]})
    v, u = (np.indices((128, 160)).T - (64, 80)).T * slm.pixel_um
    focal, wavelength = 1000 * slm.focal_length_mm, slm.wavelength_nm / 1000
    source = focal**2 / 20  # By Newton's lens equation, its image lies 20 µm beyond the focus.
    image = np.rint(256 * (u**2 + v**2) / (2 * wavelength * source)).astype(int) % 256
    light = abs(Lens.of("", slm, np.array([[0, 0, 20.0], [0, 0, -20]])).light(image))
    assert light[0] > 0.999 and light[1] < 0.7
