import fsspec
import pytest

from emcflow.engine.service.watcher import list_files, needs_polling
from emcflow.schemas.errors import InputError
from emcflow.storage.lab_address import open_lab

pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")
boto3 = pytest.importorskip("boto3")


@pytest.fixture
def bucket(machine):
    """The bucket `sites` on a local S3 server, the only one that the machine's commands know."""
    server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    machine.env = {k: v for k, v in machine.env.items() if not k.startswith(("AWS_", "FSSPEC_"))}
    machine.env |= {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(machine.folder / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(machine.folder / "none"),
        "AWS_ENDPOINT_URL": endpoint,
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
    }
    session = boto3.Session("dummy", "dummy", region_name="us-east-1")
    made = session.resource("s3", endpoint_url=endpoint).create_bucket(Bucket="sites")
    yield made
    made.objects.delete()
    made.delete()
    server.stop()


def upload(bucket, lab):
    for path in lab.root.rglob("*.*"):
        key = f"north/{path.relative_to(lab.root).as_posix()}"
        bucket.put_object(Key=key, Body=path.read_bytes())


@pytest.mark.slow
def test_a_lab_in_a_bucket(lab, write_emission, machine, bucket, table_hashes):
    write_emission("products/quiet")
    write_emission("products/loud", 80)
    upload(bucket, lab)
    bucket.put_object(Key="north/products/", Body=b"")  # how some clients mark a folder
    bucket.put_object(Key="north/.trash/old/campaign.toml", Body=b"not TOML")
    run = ("run", "s3://sites/north", "--direct")

    done = machine.emcflow(*run, "--workers", 2)
    assert done.returncode == 0, done.stdout + done.stderr
    lab.run()
    assert table_hashes(machine.folder / "emcflow-store") == table_hashes(lab.store_path)

    write_emission("products/loud", 70)
    upload(bucket, lab)
    assert "2 campaigns, 1 computed" in machine.emcflow(*run).stdout

    missing = machine.emcflow("run", "s3://sites/south", "--direct", "--store", "other")
    assert missing.returncode == 1
    assert "s3://sites/south: no folder here holds a campaign.toml" in missing.stderr


def test_a_url_is_polled_afresh(tmp_path):
    url, system = f"memory://{tmp_path.name}", fsspec.filesystem("memory")
    system.pipe(f"{url}/a/x.csv", b"1")
    lab = open_lab(url)
    first = list_files(lab)
    assert (needs_polling(lab), list_files(lab)) == (True, first)
    system.pipe(f"{url}/a/x.csv", b"22")
    assert list_files(lab).keys() == first.keys() == {f"{url}/a/x.csv"}
    assert list_files(lab) != first


@pytest.mark.parametrize(
    ("url", "message"),
    [("memory://me:secret@lab", "takes no secrets"), ("nonsense://lab", "cannot be opened")],
)
def test_bad_urls(url, message):
    with pytest.raises(InputError, match=message) as caught:
        open_lab(url)
    assert "secret@" not in str(caught.value)
