site_name: compart
theme: {name: readthedocs, highlightjs: false}
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Write a model: [workbench.md, tutorial.md, strata.md, events.md, delays.md, fractional.md, exchange.md]
  - Run it: [simulation.md, stochastic.md, scenarios.md, sensitivity.md, ensembles.md]
  - Derive: [r0.md, equilibria.md, bifurcation.md, cycles.md, two_parameters.md, series.md]
  - Prove: [proofs.md, gallery.md]
  - Fit, forecast and control: [forecast.md, data.md, identify.md, fit.md, posterior.md, control.md]
  - Check a paper:
      - import.md
      - audit.md
      - report.md
      - findings.md
      - papers/enagi2019.md
      - papers/agusto2017.md
      - papers/barve2022.md
      - papers/anyanwu2022.md
      - papers/anyanwu_mbah.md
  - Reference: [terms.md, spec.md, commands.md, python.md, problems.md, systems.md, limits.md, benchmarks.md]
  - Contribute: [contributing.md, architecture.md]
