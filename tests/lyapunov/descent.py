"""Gradient descent and its flow, as the tests of verdicts vary them."""

import pdflow as pf

ANY, SMOOTH = pf.Convex(), pf.Convex(L=1.0)
STRONG = pf.ProblemClass(f=pf.Convex(mu=0.1, L=1.0))


def distance(p, s, z, h=0):
    return (s.x - z.x) @ (s.x - z.x)


def descend(p, s, h):
    s.x = s.x - h * p.f.gradient(s.x)


def descent(**options):
    return pf.CustomMethod(**{"update": descend, "energy": distance} | options)


def gradient_flow(energy=distance, **options):
    return pf.Flow(lambda p, s: {"x": -p.f.gradient(s.x)}, energy=energy, **options)
