import warnings

from benchmarks.output import run
from benchmarks.speed import peers, scaling

warnings.simplefilter("ignore")
run(
    {
        "peers": peers.rows,
        "path": peers.profile_of_hill_path,
        "quantile": peers.profile_of_quantile,
        "scaling": scaling.in_memory,
        "dask": scaling.beyond_memory,
    }
)
