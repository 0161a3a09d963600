"""The studies by name, in the order that ``all`` runs them. A new study is one line here.

Its module has two functions. ``run(study: Study) -> DataFrame`` takes the measurements through
`Study.measure` and returns the table. ``draw(table, figure)`` fills a Matplotlib figure from that.
"""

STUDIES = {
    "qiu-base": "experiments.qiu.base",
    "qiu-gains": "experiments.qiu.gains",
    "qiu-hto": "experiments.qiu.hto",
    "qiu-sensitivity": "experiments.qiu.sensitivity",
    "qiu-days": "experiments.qiu.days",
    "algorithm": "experiments.algorithm.comparison",
    "aguado-week": "experiments.companions.aguado_week",
    "aguado-year": "experiments.companions.aguado_year",
    "aguado-method": "experiments.companions.aguado_method",
    "gabrielli": "experiments.companions.gabrielli",
    "lesniak": "experiments.companions.lesniak",
    "silva": "experiments.companions.silva",
    "peer-schedules": "experiments.peers.schedules",
    "peer-bounds": "experiments.peers.bounds",
    "best-known": "experiments.best_known",
    "sweep": "experiments.sweep",
    "instances": "experiments.instances",
    "speed": "experiments.speed",
    "sites": "experiments.sites",
    "rolling": "experiments.rolling",
    "methods": "experiments.methods",
    "workers": "experiments.workers",
    "scaling": "experiments.scaling",
    "large": "experiments.large",
}
