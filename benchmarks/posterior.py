"""Effective samples a second, against NumPyro's NUTS over diffrax: pip install numpyro diffrax.

Both have the same model, priors and data, and compiling is left out for both. compart's time holds its search, its
warm-up and its diagnostics, and NumPyro's its warm-up. The effective size is the least bulk one of any value.
"""

import io
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from timing import command

import compartment as cm

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
SCHOOL = """\
compartments: {S: 762, I: 1, R: 0}
parameters:
  beta: {value: 2, range: [0, 100], distribution: "normal(2, 1)"}
  gamma: {value: 0.4, range: [0, 100], distribution: "normal(0.4, 0.5)"}
  q: {value: 0.1, distribution: "gamma(1, 0.2)"}
forces: {lambda: beta*I/763}
flows: ["S -> I": lambda, "I -> R": gamma]
time: {end: 14}
fit:
  estimate: [beta, gamma, q]
  observe: {in_bed: {model: I, noise: negative_binomial, spread: 1/q}}
"""
WEEKS = 7.0 * np.arange(1, 25)


def outbreak():
    """Weekly reports that the shipped spec makes itself."""
    model = cm.load("vector_outbreak")
    totals = cm.ensemble(model.with_values(beta_H=0.9), {}, "total(onset)", times=[0, *WEEKS])["total(onset)"][0]
    means = 0.05 * np.diff(totals)
    return model, np.random.default_rng(0).negative_binomial(20, 20 / (20 + means))


def solved(slopes, start, times):
    import diffrax

    term, saved = diffrax.ODETerm(lambda t, x, _: slopes(*x)), diffrax.SaveAt(ts=times)
    steps = diffrax.PIDController(rtol=1e-6, atol=1e-6)
    options = {"saveat": saved, "stepsize_controller": steps, "max_steps": 2000, "throw": False}
    return diffrax.diffeqsolve(term, diffrax.Tsit5(), 0.0, times[-1], 0.1, start, **options).ys


def school_in_numpyro(counts):
    import jax.numpy as jnp
    import numpyro.distributions as laws
    from numpyro import sample

    beta, gamma = (
        sample("beta", laws.TruncatedNormal(2, 1, low=0)),
        sample("gamma", laws.TruncatedNormal(0.4, 0.5, low=0)),
    )
    q = sample("q", laws.Exponential(5))

    def slopes(S, I):
        return jnp.array([-beta * S * I / 763, beta * S * I / 763 - gamma * I])

    means = solved(slopes, jnp.array([762.0, 1.0]), jnp.arange(1.0, 15))[:, 1]
    sample("y", laws.NegativeBinomial2(jnp.maximum(means, 1e-9), 1 / q), obs=counts)


def outbreak_in_numpyro(counts):
    import jax.numpy as jnp
    import numpyro.distributions as laws
    from numpyro import sample

    N, b_H, b_M = 1e5, sample("beta_H", laws.Uniform(0.02, 20)), sample("beta_M", laws.Uniform(0.02, 20))
    rho, seed = sample("rho", laws.Uniform(0.001, 1)), sample("seed", laws.Uniform(1e-6, 1000))
    dispersion = sample("dispersion of cases", laws.HalfNormal(1))

    def slopes(S, E, I, X, Y, Z, _):
        bitten, biting = b_H * Z / N * S, b_M * I / N * X
        people = [-bitten, bitten - E / 6, E / 6 - I / 5]
        return jnp.array([*people, (N - X) / 8 - biting, biting - Y / 10 - Y / 8, Y / 10 - Z / 8, E / 6])

    totals = solved(slopes, jnp.array([N - seed, seed / 2, seed / 2, N, 0, 0, 0]), jnp.array(WEEKS))[:, -1]
    means = rho * jnp.diff(totals, prepend=0)
    sample("y", laws.NegativeBinomial2(jnp.maximum(means, 1e-9), dispersion**-2), obs=counts)


def by_numpyro(model, counts, start, dense):
    """It starts at the posterior's median, and the whole run is one compiled function, timed at its second call."""
    import jax
    from numpyro.infer import MCMC, NUTS, init_to_value

    jax.config.update("jax_enable_x64", True)

    @jax.jit
    def run(key):
        kernel = NUTS(model, dense_mass=dense, init_strategy=init_to_value(values=start))
        chain = MCMC(kernel, num_warmup=500, num_samples=1000, progress_bar=False)
        chain.run(key, np.array(counts))
        return chain.get_samples()

    compiled, chains = run.lower(jax.random.key(0)).compile(), []
    begin = time.perf_counter()
    chains = [jax.block_until_ready(compiled(jax.random.key(seed))) for seed in range(4)]
    return time.perf_counter() - begin, {key: np.array([chain[key] for chain in chains]) for key in start}


def by_compart(model, table):
    cm.posterior(model, table)
    begin = time.perf_counter()
    found = cm.posterior(model, table, seed=1, threads=1)
    assert found.converged
    return time.perf_counter() - begin, {key: found.draws[key] for key in found.priors}


def rate(seconds, draws):
    return min(float(array_stats.ess(x, method="bulk")) for x in draws.values()) / seconds


if __name__ == "__main__":
    school = pd.read_csv(io.StringIO("day,in_bed\n" + "".join(f"{d},{x}\n" for d, x in enumerate(IN_BED, 1))))
    with tempfile.TemporaryDirectory() as folder:
        spec, data = Path(folder, "school.yaml"), Path(folder, "school.csv")
        spec.write_text(SCHOOL)
        school.to_csv(data, index=False)
        (plain, _), (whole, megabytes) = command("run", "enagi2019"), command("fit", spec, data, "--bayes")
    print(f"The whole command: {whole / plain:.1f} plain runs, {megabytes:.0f} MB")
    vector, cases = outbreak()
    for title, model, table, peer in [
        ("boarding school", cm.loads(SCHOOL), school, school_in_numpyro),
        ("vector_outbreak", vector, pd.DataFrame({"day": WEEKS, "cases": cases}), outbreak_in_numpyro),
    ]:
        seconds, draws = by_compart(model, table)
        medians = {key: float(np.median(x)) for key, x in draws.items()}
        runs = [by_numpyro(peer, table.iloc[:, 1].to_numpy(), medians, dense) for dense in (False, True)]
        best = max(runs, key=lambda run: rate(*run))
        gap = max(abs(draws[key].mean() - x.mean()) / x.std() for key, x in best[1].items())
        ours, theirs = rate(seconds, draws), rate(*best)
        print(
            f"{title}: {ours:.0f} against {theirs:.1f} a second, {ours / theirs:.0f} times; means within {gap:.2f} sd"
        )
