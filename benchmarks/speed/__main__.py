import warnings

from benchmarks.output import run
from benchmarks.speed import limits, peers, regression, scaling, tables

warnings.simplefilter("ignore")
run(
    {
        "peers": peers.rows,
        "tables": tables.rows,
        "growth": tables.growth,
        "regression": regression.regression,
        "limits": limits.rows,
        "dask": scaling.beyond_memory,
    }
)
