"""One fixture, `store`, puts a table on each kind of source in turn."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.engines import stores


def absent(reason):
    if os.environ.get("SMARTINT_REQUIRE_ALL") == "1":
        pytest.fail(f"SMARTINT_REQUIRE_ALL=1, but {reason}", pytrace=False)
    pytest.skip(reason)


class PostgresServer:
    def __init__(self, programs, folder):
        self.programs, self.data = programs, folder / "data"
        # PostgreSQL refuses to run as root.
        self.user = "postgres" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(folder, self.user)
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.call("initdb", "--username=owner", "--encoding=UTF8", "--locale=C", "--no-sync")
        (self.data / "pg_hba.conf").write_text(
            "host all owner 127.0.0.1/32 trust\nhost all reader 127.0.0.1/32 scram-sha-256\n"
        )

    def call(self, program, *arguments):
        command = [self.programs / program, "-D", self.data, *arguments]
        subprocess.run(command, user=self.user, cwd=self.data.parent, check=True, capture_output=True)

    def start(self):
        settings = f"-h 127.0.0.1 -p {self.port} -k '' -F -c timezone=Asia/Kolkata -c extra_float_digits=0"
        self.call("pg_ctl", "start", "--wait", "-l", self.data / "log", "-o", settings)

    def stop(self):
        self.call("pg_ctl", "stop", "--wait", "--mode=fast")


@pytest.fixture(scope="session")
def postgres_server():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not found or not find_spec("psycopg"):
        absent("PostgreSQL is absent: install Debian's postgresql and the extra [postgres]")
    with tempfile.TemporaryDirectory(prefix="postgres-") as folder:
        server = PostgresServer(Path(found).parent, Path(folder))
        server.start()
        try:
            stores.Postgres.prepare(server)
            yield server
        finally:
            server.stop()


@pytest.fixture(scope="session")
def spark_session(tmp_path_factory):
    if not find_spec("pyspark") or not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        absent("Spark is absent: install Java 17 and the extra [spark]")
    import pyspark
    from pyspark.sql import SparkSession

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_HOME", str(Path(pyspark.__file__).parent))
        patch.setenv("SPARK_SCALA_VERSION", "2.13")
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_WORKER_DIR", str(tmp_path_factory.mktemp("workers")))
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        settings = {
            # Many small statements finish sooner without the optimising compiler.
            "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
            "spark.ui.enabled": False,
            "spark.ui.showConsoleProgress": False,
            "spark.sql.shuffle.partitions": 2,
            "spark.sql.session.timeZone": "America/New_York",
            "spark.sql.warehouse.dir": tmp_path_factory.mktemp("warehouse"),
        }
        master = os.environ.get("SMARTINT_SPARK_MASTER", "local[2]")
        session = SparkSession.builder.master(master).config(map=settings).getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    yield session
    session.stop()


@pytest.fixture
def pandas():
    return stores.Pandas()


@pytest.fixture
def relation():
    store = stores.Relation()
    yield store
    store.connection.close()


@pytest.fixture
def database(tmp_path):
    return stores.Database(tmp_path / "tables.duckdb")


@pytest.fixture
def parquet(tmp_path):
    return stores.Parquet(tmp_path)


@pytest.fixture
def sqlite(tmp_path):
    return stores.Sqlite(tmp_path / "tables.sqlite")


@pytest.fixture
def large_sqlite(tmp_path):
    return stores.Sqlite(tmp_path / "large.sqlite", engine="duckdb")


@pytest.fixture
def postgres(postgres_server):
    return stores.Postgres(postgres_server)


@pytest.fixture
def spark(spark_session, tmp_path):
    return stores.Spark(spark_session, tmp_path)


@pytest.fixture(params=["pandas", "sqlite", *stores.ENGINES])
def store(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=stores.ENGINES)
def engine(request):
    """As `store`, for what only a table outside the kernel does."""
    return request.getfixturevalue(request.param)
