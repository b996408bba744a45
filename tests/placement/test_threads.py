from threadpoolctl import threadpool_info, threadpool_limits

from spanwatch.placement import plan
from spanwatch.placement.scoring import scores


def test_a_plan_works_on_one_blas_thread_and_gives_the_caller_its_own_back(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    during, simulate = set(), scores.simulate_estimates
    monkeypatch.setattr(
        scores, "simulate_estimates", lambda *given: during.update(threads()) or simulate(*given)
    )
    with threadpool_limits(2):
        assert plan(10, 12, 1.0, method="regular").accuracy.theta_low < 1
        assert (during, threads()) == ({1}, {2})
