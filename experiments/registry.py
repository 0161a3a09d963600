"""The studies by name, in the order that ``all`` runs them. A new study is one line here.

Its module has two functions. ``run(study: Study) -> DataFrame`` takes the measurements through
`Study.measure` and returns the table. ``draw(table, figure)`` fills a Matplotlib figure from that.
"""

STUDIES = {
    "best-known": "experiments.best_known",
    "sweep": "experiments.sweep",
    "instances": "experiments.instances",
    "speed": "experiments.speed",
    "sites": "experiments.sites",
    "rolling": "experiments.rolling",
    "methods": "experiments.methods",
    "workers": "experiments.workers",
    "scaling": "experiments.scaling",
}
