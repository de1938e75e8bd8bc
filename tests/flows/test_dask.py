import pytest

pytestmark = pytest.mark.slow
pytest.importorskip("prefect_dask")

NO_DASHBOARD = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def test_a_killed_worker_loses_nothing(lab, write_emission, client, api, table_hashes):
    for number in range(10):
        write_emission(f"product-{number}", 10 * number)
    port, store = client.free_port(), client.folder / "dask-store"
    address = f"tcp://127.0.0.1:{port}"
    scheduler = ("-m", "distributed.cli.dask_scheduler", "--port", port, *NO_DASHBOARD)
    worker = ("-m", "distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny")
    with (
        client.background(*scheduler) as (_, log),
        client.background(*worker, *NO_DASHBOARD) as (victim, _),
        client.background(*worker, *NO_DASHBOARD),
    ):
        client.until(lambda: log().count("Register worker") == 2)
        run = client.start("-m", "emcflow", "run", lab.root, "--store", store, "--dask", address)
        client.until(lambda: len(list(store.glob("raw/*/*"))) >= 7 or run.poll(), every_s=0.01)
        victim.kill()
        assert len(list(store.glob("campaigns/*/*/result.json"))) < 10
        out, err = run.communicate(timeout=400)
        assert run.returncode == 0, out + err
        assert "Remove worker" in log()
    lab.run()
    assert table_hashes(store) == table_hashes(lab.store_path)
    (flow_run,) = api.runs(store)
    assert flow_run["state_type"] == "COMPLETED"
    tasks = api.post("/task_runs/filter", flow_runs={"id": {"any_": [flow_run["id"]]}})
    assert "product-9: ingest" in {task["name"] for task in tasks}
