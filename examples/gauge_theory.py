"""One Trotter step of a Z₂ gauge theory on 3 × 3 atoms. It draws gauge_theory.png.

The atoms are the links of a lattice that is turned by 45°, so the cells are in turn its plaquettes
and its vertices. H = −J Σ ZZZZ − g Σ X, with a term ZZZZ for each plaquette. The product of X
around a vertex commutes with H, which is Gauss's law.
"""

import numpy as np
from matplotlib.figure import Figure

import rydparity as rp

PLAQUETTES = [[0, 1, 3, 4], [4, 5, 7, 8]]
VERTICES = [[1, 2, 4, 5], [3, 4, 6, 7]]
J_DT, G_DT = 0.4, 0.3  # The couplings times the step, in rad.

circuit, links = rp.Circuit(3, 3), range(9)
circuit.h(links)  # X = 1 on every link: there is no electric flux.
for plaquette in PLAQUETTES:
    circuit.parity(J_DT, plaquette)
circuit.rx(-2 * G_DT, links)
circuit.h(links)  # Measure X.
probabilities = rp.emulate(rp.compile_circuit(circuit, protocol="optimal")).probabilities

x = 1 - 2 * (np.arange(2**9)[:, None] >> np.arange(8, -1, -1) & 1)  # The first atom is leftmost.
field = probabilities @ x
gauss = [probabilities @ x[:, vertex].prod(axis=1) for vertex in VERTICES]
ideal = np.cos(2 * J_DT) ** np.bincount(np.ravel(PLAQUETTES), minlength=9)
print(f"Gauss's law: {np.round(gauss, 4)}; ⟨X⟩ is off by {abs(field - ideal).max():.1e} at most")

figure = Figure(figsize=(8, 3.2), layout="constrained")
lattice, bars = figure.subplots(1, 2, width_ratios=[2, 3])
for cells, name, colour in ((PLAQUETTES, "plaquette\nZZZZ", "C1"), (VERTICES, "vertex\nXXXX", "w")):
    for row, column in (divmod(cell[0], 3) for cell in cells):
        lattice.fill_between([column, column + 1], row, row + 1, fc=colour, ec="k", alpha=0.35)
        lattice.text(column + 0.5, row + 0.5, name, ha="center", va="center")
for link in links:
    disc = {"boxstyle": "circle", "fc": "C0", "ec": "none"}
    lattice.text(link % 3, link // 3, link, color="w", ha="center", va="center", bbox=disc)
lattice.set(xlim=(-0.3, 2.3), ylim=(2.3, -0.3), aspect=1, title="An atom on each link")
lattice.axis("off")
names = [*map(str, links), "vertex\n1245", "vertex\n3467"]
bars.bar(names, [*field, *gauss], label="pulses, no noise")
bars.plot([*ideal, 1, 1], "k_", markersize=20, label="ideal")
bars.set(ylim=(0, 1.25), xlabel="link", ylabel="⟨X⟩, or its product", title="After one step")
bars.tick_params("x", labelsize=8)
bars.legend(ncols=2)
figure.savefig("gauge_theory.png", dpi=110)
