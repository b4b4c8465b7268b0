"""An independent answer: every history of a small scenario, optimised as one programme with SciPy.

It takes only parameter values from the package. Gradients come from complex steps, one for each control at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, cg

INITIAL_STOCKS = 5.115, 223, 851, 460, 1740, 0.85, 0.0068


@dataclass
class Node:
    index: int
    history: tuple  # of (shock state, tipping stage, its loss), and then the outcome of any noise, or the events
    children: list = field(default_factory=list)  # of (shock probability, tips or None, outcome of the noise, node)


def no_noise(warming):
    return [(1, 1, 0)]


class Belief(NamedTuple):
    """What a planner who learns believes: a mean and a variance."""

    prior: tuple = ()
    damage_scale: Callable = lambda *belief: 1


class Events(NamedTuple):
    """A scenario's events, stated again by hand. Both functions take whether each event is on."""

    count: int = 0
    odds: Callable = lambda warming, mitigation: []  # each one's probability of being on in the next period
    factors: Callable = lambda: (1, 1, 1)  # on gross output, on the cost of abatement and on next productivity

    def probability(self, now, later, warming, mitigation):
        return math.prod(q if on else 1 - q for q, on in zip(self.odds(warming, mitigation, *now), later, strict=True))


class Tree:
    def __init__(
        self,
        scenario,
        first_savings=None,
        mitigation=None,
        savings=None,
        noise=no_noise,
        events=None,
        rule=None,
        belief=None,
    ):
        """`noise` takes warming, and lists outcomes: a probability, a factor on productivity, and added warming.
        With a `belief` it takes that too, and each outcome ends with the next one.

        `rule` takes the period, gross output, warming and the two controls, and gives those that are then taken.
        """
        self.s, self.p, self.nodes, self.noise = scenario, scenario.parameters, [], noise
        self.stages = scenario.tipping.stages or scenario.tipping.transition_years // 5
        self.states = {}  # by history, in the order of the package's built-in states, and then any belief
        self.odds = {0: 1.0}  # by node
        self.events, self.rule, self.belief = events or Events(), rule, belief or Belief()
        self.grow(((0, 0, 0, *[0] * self.events.count),), 0)
        p, t = self.p, np.array([len(node.history) - 1 for node in self.nodes])
        closing = p.capital_share * (p.depreciation + 0.004)
        closing /= p.depreciation + 0.004 * p.consumption_elasticity + p.time_preference
        low, high = np.zeros((len(t), 2)), np.tile([1.0, 0.9], (len(t), 1))
        for column, given in enumerate((mitigation, savings)):
            if given is not None:
                low[:, column] = high[:, column] = np.array(given)[t]
        low[0, 0] = high[0, 0] = p.initial_mitigation
        if first_savings is not None:
            low[0, 1] = high[0, 1] = first_savings
        low[t >= p.periods - p.closing_periods, 1] = high[t >= p.periods - p.closing_periods, 1] = closing
        self.low, self.high = low.ravel(), high.ravel()
        self.population, self.intensity = [p.initial_population], [35.85 / (105.5 * 0.97)]
        for period in range(p.periods):
            self.population.append(self.population[-1] * (p.population_limit / self.population[-1]) ** 0.134)
            self.intensity.append(self.intensity[-1] * np.exp(5 * -0.0152 * 0.999 ** (5 * period)))

    def grow(self, history, loss):
        node, (state, stage, *_), shock = Node(len(self.nodes), history), history[-1], self.s.shock
        self.nodes.append(node)
        if len(history) == self.p.periods:
            return node
        year, start = 2015 + 5 * len(history), 1 - (1 - shock.annual_probability) ** 5
        if year in shock.forced_years:
            states = {1: 1.0}
        elif state:
            states = {(state + 1) % (shock.duration_years // 5 + 1): 1.0}
        else:
            states = {0: 1 - start, 1: start} if start and year <= (shock.last_year or year) else {0: 1.0}
        tipping = self.s.tipping
        if stage:
            moves = 1 - np.exp(-5 * (tipping.stages - 1) / tipping.transition_years) if tipping.stages else 1
            moves *= stage < self.stages
            courses = [(1 - moves, None, stage, loss), (moves, None, stage + 1, loss * (stage + 1) / stage)]
        elif tipping.hazard:
            sizes = {tipping.damage * (1 + side * np.sqrt(1.5 * tipping.damage_variance)) for side in (-1, 0, 1)}
            courses = [(1, False, 0, 0), *((1 / len(sizes), True, 1, size / self.stages) for size in sizes)]
        else:
            courses = [(1, None, 0, 0)]
        for next_state, chance in states.items():
            for (share, tips, j, next_loss), i in product(courses, range(len(self.noise(1.0, *self.belief.prior)))):
                for on in product((0, 1), repeat=self.events.count):
                    if share and self.events.probability(self.on(node), on, 2, 0.5):
                        outcome = on if self.noise is no_noise else (i, *on)
                        later = self.grow((*history, (next_state, j, round(next_loss, 9), *outcome)), next_loss)
                        node.children.append((chance * share, tips, i, later))
        return node

    def on(self, node):
        return node.history[-1][len(node.history[-1]) - self.events.count :]

    def value(self, node, stocks, controls, pulses, record):
        p, t, (state, _, J, *_) = self.p, len(node.history) - 1, node.history[-1]
        A, K, M, U, deep, T, Tlo, *belief = stocks
        mu, s = controls[node.index]
        L, sigma, alpha, R = self.population[t], self.intensity[t], p.consumption_elasticity, self.s.risk_aversion
        on_output, on_cost, on_productivity = self.events.factors(*self.on(node))
        Y = on_output * (1 - self.s.shock.output_loss * (state > 0)) * A * K**0.3 * L**0.7
        mu, s = self.rule(t, Y, T, mu, s) if self.rule else (mu, s)
        S = p.damage_coefficient * T**2 + p.catastrophe_coefficient * T**p.catastrophe_exponent
        D = (S / (1 + S) if p.damage_form == "reciprocal" else S) * self.belief.damage_scale(*belief)
        lasting = 1 - p.productivity_damage_share * D
        Q = Y * ((1 - J) * (1 - D) / lasting - on_cost * 550 * 0.975**t * sigma / 2600 * (mu + 1e-12) ** 2.6)
        c = ((1 - s) * Q + pulses[node.index, 1]) / L
        E = sigma * Y * (1 - mu) + 2.6 * 0.885**t + pulses[node.index, 0]
        record[node.index] = {"capital": K, "net_output": Q, "carbon_atmosphere": M, "temperature_atmosphere": T}
        record[node.index] |= {"mitigation_rate": mu, "savings_rate": s}
        self.states[node.history] = [np.real(np.ravel(level)[0]) for level in (A, U, deep, Tlo, M, T, K, *belief)]
        if not node.children:
            return np.log(c)
        b21, b32 = 0.12 * 588 / 360, 0.007 * 360 / 1720
        M1 = 0.88 * M + b21 * U + 5 / 3.666 * E
        F = 3.6813 * np.log(M1 / 588) / np.log(2) + min(1, 0.5 + (t + 1) / 34)
        following = (
            lasting * A / (1 - 0.076 * np.exp(-0.025 * t)) * (1 - self.s.shock.productivity_loss * (state > 0)),
            0.9**5 * K + 5 * s * Q,
            M1,
            0.12 * M + (1 - b21 - 0.007) * U + b32 * deep,
            0.007 * U + (1 - b32) * deep,
            T + 0.1005 * (F - 3.6813 / p.climate_sensitivity * T - 0.088 * (T - Tlo)),
            Tlo + 0.025 * (T - Tlo),
        )
        excess = (T - self.s.tipping.threshold) * (np.real(T) > self.s.tipping.threshold)
        holds = np.exp(-5 * self.s.tipping.hazard * excess)
        odds = {None: 1, False: holds, True: 1 - holds}
        outcomes, later = self.noise(T, *belief), []
        for q, tips, i, child in node.children:
            chance, factor, warmer, *learnt = outcomes[i]
            chance = chance * self.events.probability(self.on(node), self.on(child), T, mu)
            landed = following[0] * factor * on_productivity, *following[1:5], following[5] + warmer, following[6]
            self.odds[child.index] = self.odds[node.index] * np.real(np.ravel(q * odds[tips] * chance)[0])
            later.append((q * odds[tips] * chance, self.value(child, (*landed, *learnt), controls, pulses, record)))
        m = sum(q * v for q, v in later)
        if R != 1:
            m = np.log(sum(q * np.exp((1 - R) * v) for q, v in later)) / (1 - R)
        w = L / sum(self.population[k] * (1 + p.time_preference) ** (-5 * (k - t)) for k in range(t, p.periods))
        if alpha == 1:
            return w * np.log(c) + (1 - w) * m
        return np.log(w * c ** (1 - alpha) + (1 - w) * np.exp((1 - alpha) * m)) / (1 - alpha)

    def differentiate(self, x, by_pulse=False):
        """Welfare, its gradient in the controls or in pulses of emissions and consumption, and each node's levels."""
        steps, record = 1e-30j * np.eye(len(x)).reshape(-1, 2, len(x)), {}
        controls = x.reshape(-1, 2, 1) + (0 * steps if by_pulse else steps)
        stocks = *INITIAL_STOCKS, *self.belief.prior
        v = self.value(self.nodes[0], stocks, controls, steps if by_pulse else 0 * steps, record)
        return v.real[0], v.imag * 1e30, record

    def solve(self):
        """Welfare, and the variables at each history that has any chance."""
        x = np.clip(0.25, self.low, self.high)
        # Unlikely histories need scaling up, or the optimiser neglects them. So does mitigation, which matters less.
        scale = np.outer(np.sqrt(self.differentiate(x, by_pulse=True)[1][1::2] * 100 + 1e-30), [0.15, 1]).ravel()

        def loss(z):
            value, gradient, _ = self.differentiate(z / scale)
            return -value, -gradient / scale

        bounds, options = np.column_stack([self.low * scale, self.high * scale]), {"ftol": 0, "gtol": 1e-11}
        z = minimize(loss, x * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        # That search stops once rounding hides its gains. A Newton step needs only the slopes, and goes on from there.
        free, slope = (bounds[:, 0] + 1e-5 * scale < z) & (z < bounds[:, 1] - 1e-5 * scale), loss(z)[1]

        def bend(direction):
            step = 1e-8 * direction / (np.abs(direction / scale).max() + 1e-300)
            return free * (loss(z + free * step)[1] - slope) * np.abs(direction / scale).max() / 1e-8

        hessian = LinearOperator((len(z), len(z)), bend, dtype=float)
        x = (z - cg(hessian, free * slope, rtol=1e-2, maxiter=40)[0]) / scale
        x = np.clip(x, self.low, self.high)  # a power of negative mitigation is complex, which spoils the slopes
        value, pulses, record = self.differentiate(x, by_pulse=True)
        answers, self.prices = {}, {}
        for node, (of_emissions, of_consumption) in zip(self.nodes, pulses.reshape(-1, 2), strict=True):
            if of_consumption > 0:
                levels = {name: np.real(np.ravel(level)[0]) for name, level in record[node.index].items()}
                cost, s = -1000 * of_emissions / of_consumption, levels["savings_rate"]
                answers[node.history] = {"social_cost_of_carbon": cost} | levels
                # A node's state price is what its consumption is worth at the root. The pulse is the root's too.
                output, odds = np.ravel(record[node.index]["net_output"])[0], self.odds[node.index]
                damage = -1000 * (1 - s) * output.imag * 1e30
                self.prices[node.history] = odds, of_consumption / pulses[1] / odds, damage, (1 - s) * output.real
        return value, answers
