"""The studies by name, in the order that ``all`` runs them. A new study is one line here.

Its module has two functions. ``run(study: Study) -> DataFrame`` takes the measurements through
`Study.measure` and returns the table. ``draw(table, figure)`` fills a Matplotlib figure from that.
"""

STUDIES = {
    "qiu-base": "experiments.papers.dynamics.base",
    "qiu-gains": "experiments.papers.dynamics.gains",
    "qiu-hto": "experiments.papers.dynamics.hto",
    "qiu-sensitivity": "experiments.papers.dynamics.sensitivity",
    "qiu-days": "experiments.papers.dynamics.days",
    "algorithm": "experiments.papers.algorithm.comparison",
    "aguado-week": "experiments.papers.pressure.week",
    "aguado-year": "experiments.papers.pressure.year",
    "aguado-method": "experiments.papers.pressure.formulations",
    "gabrielli": "experiments.papers.breakpoints",
    "lesniak": "experiments.papers.module_sizes",
    "silva": "experiments.papers.markets",
    "johnsen": "experiments.papers.reserves.johnsen",
    "saretta": "experiments.papers.reserves.saretta",
    "peer-schedules": "experiments.peers.schedules",
    "peer-counts": "experiments.peers.counts",
    "peer-bounds": "experiments.peers.bounds",
    "best-known": "experiments.benchmarks.best_known",
    "sweep": "experiments.benchmarks.sweep",
    "gaps": "experiments.benchmarks.gaps",
    "instances": "experiments.peers.instances",
    "release": "experiments.benchmarks.release",
    "hourly-year": "experiments.benchmarks.hourly_year",
    "speed": "experiments.benchmarks.speed",
    "sites": "experiments.benchmarks.sites",
    "promises": "experiments.benchmarks.promises",
    "rolling": "experiments.benchmarks.rolling",
    "follow": "experiments.benchmarks.following.losses",
    "margins": "experiments.benchmarks.following.margins",
    "follow-year": "experiments.benchmarks.following.year",
    "wear": "experiments.benchmarks.wear",
    "reserves": "experiments.benchmarks.reserves",
    "methods": "experiments.benchmarks.methods",
    "workers": "experiments.benchmarks.workers",
    "scaling": "experiments.benchmarks.scaling",
    "large": "experiments.benchmarks.large",
}
