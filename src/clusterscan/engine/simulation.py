"""All the replicates of a scan, in batches, here or on workers."""

from typing import Any

import numpy as np

from .executors import Workers
from .job import Job
from .lanes import LANE_STEP
from .p_values import at_least
from .threads import Progress, Threads

_FIRST_LOOK = 128


def simulate(
    job: Job,
    limits: np.ndarray,
    seed: tuple[int, ...],
    replicates: int,
    threads: Threads,
    executor: Any = None,
    give_up_after: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each centre's best window within each size limit, and the replicates' maxima.

    With `give_up_after`, the maxima end at the replicate that is the so-many-th to reach the best window's statistic.
    """
    threads.progress.remedy = job.remedy
    workers = None if executor is None or not replicates else Workers(executor, (job, seed), threads.progress)
    size = replicates if workers else job.batch
    if give_up_after is not None:
        size = min(size, _FIRST_LOOK)
    found, maxima = None, np.empty(0)
    while found is None or len(maxima) < replicates:
        batch = range(len(maxima), min(len(maxima) + size, replicates))
        share = len(batch) / replicates if replicates else 1.0
        searched, more = job.run(
            threads, limits if found is None else None, seed, range(0) if workers else batch, share * (not workers)
        )
        found = searched if found is None else found
        if workers:
            each = min(-(-len(batch) // (workers.count * LANE_STEP)) * LANE_STEP, job.remote_batch)
            tasks = [batch[start : start + each] for start in range(0, len(batch), each)]
            more = np.concatenate(workers.map(_maxima, tasks, share))
        maxima = np.concatenate([maxima, more])
        if give_up_after is not None:
            top = found["statistic"].max(initial=job.problem.floor)
            reaching = int(at_least(top, maxima))
            if reaching >= max(give_up_after, 1):
                reached = np.flatnonzero(maxima >= np.sort(maxima)[-reaching])
                return found, maxima[: reached[max(give_up_after, 1) - 1] + 1]
            size = 8 * size if workers else min(8 * size, job.batch)
    return found, maxima


def _maxima(shared: tuple[Job, tuple[int, ...]], replicates: range) -> np.ndarray:
    job, seed = shared
    with Threads(1, Progress(False)) as threads:
        return job.run(threads, None, seed, replicates)[1]
