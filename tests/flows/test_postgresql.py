"""What the other tests read from SQLite's file. `.ci/versions postgresql` runs these."""

import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def sql(machine):
    return machine.postgresql or pytest.skip("needs EMCFLOW_TEST_POSTGRESQL")


def test_two_first_runs_at_once_leave_their_history(lab, write_emission, machine, sql):
    write_emission("quiet")
    runs = [machine.start("-m", "emcflow", "run", lab.root, "--store", store) for store in "ab"]
    for run in runs:
        out, err = run.communicate(timeout=400)
        assert (run.returncode, "1 computed" in out) == (0, True), err
    assert machine.left_running() == []
    assert sql("SELECT state_type FROM flow_run") == [("COMPLETED",)] * 2
    assert sql("SELECT state_type FROM task_run WHERE name = 'quiet'") == [("COMPLETED",)] * 2


def test_the_service_forgets_old_runs(lab, write_emission, machine, sql):
    write_emission("quiet")
    assert machine.emcflow("run", lab.root, "--store", lab.store_path).returncode == 0
    ((old,),) = sql(
        "UPDATE flow_run SET expected_start_time = now() - '91d'::interval RETURNING id"
    )
    tables = {"flow_run": "id"} | dict.fromkeys(("task_run", "log", "artifact"), "flow_run_id")

    def rows():
        return [sql(f"SELECT 1 FROM {name} WHERE {key} = '{old}'") for name, key in tables.items()]

    assert all(rows())
    with machine.serving(lab, "--port", machine.free_port(), "--cron", "0 0 29 2 *"):
        machine.until(lambda: not any(rows()), 90)
