import numpy as np
from references import weights_and_energy
from support import bipartite, model_of

from rydparity.compiler.angle_choice import choose_angles
from rydparity.simulators.energies.energies import IdealEnergies


def test_chosen_angles_beat_random_ones_and_improve_with_depth():
    model, rng = model_of(bipartite(3, 3)), np.random.default_rng(0)
    chosen = [choose_angles(IdealEnergies(model), depth).angles for depth in (1, 2, 3)]
    energies = [weights_and_energy(model, angles)[1] for angles in chosen]
    tried = rng.uniform(-1.6, 1.6, (200, 1, 3))
    luckiest = min(weights_and_energy(model, angles)[1] for angles in tried)
    assert luckiest > energies[0] > energies[1] > energies[2]


def test_past_the_state_vector_two_layers_are_a_minimum_of_the_exact_energy():
    ideal = IdealEnergies(model_of(bipartite(3, 8, signs=True)))
    choice = choose_angles(ideal, 2)
    assert "exact depth-2 energy" in choice.method
    nearby = choice.angles + 0.04 * np.vstack([np.eye(6), -np.eye(6)]).reshape(12, 2, 3)
    energy = ideal.energy(choice.angles).value
    assert energy < ideal.cones(2).energies(nearby).min() + 2e-4 * abs(energy)


def test_angles_from_an_estimate_say_so_and_beat_the_best_single_layer():
    ideal = IdealEnergies(model_of(bipartite(4, 6, signs=True)))
    choice = choose_angles(ideal, 3)
    assert "not on the exact energy" in choice.method
    single = ideal.energy(choose_angles(ideal, 1).angles).value
    assert ideal.simulator.energy(choice.angles) < 1.1 * single < 0


def test_angles_for_the_low_tail_lower_it_at_the_cost_of_the_mean():
    ideal = IdealEnergies(model_of(bipartite(2, 4, seed=2)))
    for_mean, for_tail = (choose_angles(ideal, 1, cvar=share).angles for share in (None, 0.2))
    assert ideal.simulator.low_tail(for_tail, 0.2) < ideal.simulator.low_tail(for_mean, 0.2) - 0.01
    assert ideal.energy(for_mean).value < ideal.energy(for_tail).value
