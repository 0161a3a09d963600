"""Solve ``MODEL DEC SECONDS GAP`` with GCG. The last line is JSON, as from ``python -m decomp``."""

import json
import sys


def main(model_file: str, dec_file: str, seconds: str, gap: str) -> None:
    import pygcgopt

    model = pygcgopt.Model()
    model.hideOutput()
    model.readProblem(model_file)
    model.readProblem(dec_file)
    model.setParams({"limits/time": float(seconds), "limits/gap": float(gap)})
    model.optimize()
    values = {"objective": model.getPrimalbound(), "bound": model.getDualbound()}
    finite = {key: None if model.isInfinity(abs(x)) else x for key, x in values.items()}
    # Flushed now, so that a crash while GCG frees its model cannot lose the result.
    print(json.dumps({"status": model.getStatus(), **finite}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
