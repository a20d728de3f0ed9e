"""The compiled integrator for many runs at once, with a run in each lane of a vector.

``driver`` is the way in. ``hybrid`` turns a model into smooth equations and the rules that switch them, and ``kernel``
is the loop of steps. A step comes from ``jet`` (Taylor's method) or from ``rosenbrock`` (for stiff stretches).
"""
