"""Reaching a catalog in PostgreSQL, and moving a repository there and back."""

from helpers import s3
from helpers.cluster import BASE_URL, NAMES, everything, noise, wait_until
from helpers.postgres import PASSWORD
from helpers.server import refusal, serve, trilby


def test_a_repository_moves_to_a_cluster_and_back_by_one_backup(cluster, tmp_path):
    backup, site = tmp_path / "backup", ["--base-url", BASE_URL]

    def holdings(node):
        paths = ["", "/history", "/datastreams/DC", "/methods/getLabel"]
        answers = [
            node.send("GET", f"/objects/{it['pid']}{rest}").text
            for it in everything(node, "/objects")
            for rest in paths
        ]
        harvest = node.get("/oai?verb=ListRecords&metadataPrefix=aquifer_mods").text.partition("</responseDate>")[2]
        return [*answers, harvest, list(everything(node, "/changes")), node.get("/objects/t:1/datastreams/OBJ").content]

    (tmp_path / "alone").mkdir()
    with serve(tmp_path / "alone", "--demo", *site) as alone:
        alone.create(pid="t:1", title="Pond", file=noise(1))
        alone.run("backup", backup)
        before, cluster.token = holdings(alone), alone.token
    assert "holds a repository of its own" in refusal(tmp_path / "alone", *cluster.stores)

    blob = next(path for path in (backup / "blobs").rglob("*") if path.is_file())
    restore = ["restore", backup, "--data", tmp_path / "first/data", *cluster.stores]
    blob.rename(tmp_path / "blob")
    assert "--allow-missing" in trilby(*restore).stderr
    assert "restore that was not finished" in refusal(tmp_path / "early", *cluster.stores)
    (tmp_path / "blob").rename(blob)
    done = trilby(*restore)
    assert done.returncode == 0, done.stderr
    assert PASSWORD not in done.stdout
    assert "replaces nothing" in trilby("restore", backup, "--data", tmp_path / "again", *cluster.stores).stderr

    first, second = cluster.start(name="first"), cluster.start()
    assert holdings(second) == before
    first.create(pid="t:2", title="Weir", file=noise(2))
    assert second.run("backup", backup)["blobs_copied"] == 1
    assert trilby("restore", backup, "--data", tmp_path / "back/data").returncode == 0
    with serve(tmp_path / "back", *site, kept_token=cluster.token) as back:
        assert holdings(back) == holdings(first)


def test_a_server_refuses_any_stores_but_its_repositorys_own(database, blobs, tmp_path):
    ours, theirs = (["--catalog", database.new_database(next(NAMES))] for _ in range(2))
    with serve(tmp_path, *ours) as server:
        server.create(pid="t:1", title="Pond", file=noise(1))
        assert "blobs in another data folder" in refusal(tmp_path / "second", *ours)
        assert "trilby restore" in refusal(tmp_path / "second", *ours, *blobs)
    assert "name that with --catalog" in refusal(tmp_path)
    assert "belongs to another repository" in refusal(tmp_path, *theirs)
    with serve(tmp_path, *ours) as server:
        assert server.get("/objects/t:1/datastreams/OBJ").content == noise(1)

    (tmp_path / "theirs").mkdir()
    with serve(tmp_path / "theirs", *theirs, *blobs):
        assert "name that with --blobs" in refusal(tmp_path / "third", *theirs)
    database.ask("postgres", "CREATE DATABASE latin ENCODING LATIN1 LOCALE 'C' TEMPLATE template0")
    for address, cause in [
        (f"{database.url}/latin", "ENCODING 'UTF8'"),
        (f"{database.url}/absent", '"absent" does not exist'),
        (ours[1].replace(PASSWORD, f"not-{PASSWORD}"), "password authentication failed"),
        (ours[1].replace(f":{PASSWORD}", ""), "give it in PGPASSWORD"),
        (ours[1].replace("postgres:", "mysql:"), "must have the form"),
    ]:
        said = refusal(tmp_path / "new", "--catalog", address)
        assert cause in said
        assert PASSWORD not in said


def test_tls_is_checked_as_far_as_sslmode_asks(database, tmp_path, monkeypatch):
    name, folder = next(NAMES), database.folder
    address = database.new_database(name).replace(f":{PASSWORD}", "")
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    # It connects to the same address, and asks for a name that the certificate lacks.
    misnamed = address.replace("127.0.0.1", "localhost") + "?hostaddr=127.0.0.1&"
    ours, client = f"sslrootcert={database.authority}", f"sslcert={folder}/client.crt&sslkey={folder}/client.key"
    for url, expected in [
        (f"{address}?sslmode=disable", "f|"),
        (address, "t|"),
        (f"{misnamed}sslmode=verify-ca&{ours}", "t|"),
        (f"{address}?sslmode=verify-full&channel_binding=require&{ours}&{client}", "t|/CN=trilby"),
    ]:
        with serve(tmp_path, "--catalog", url):
            used = "SELECT DISTINCT ssl, client_dn FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)"
            assert database.ask("postgres", f"{used} WHERE datname = '{name}'") == expected
    for url, cause in [
        (f"{misnamed}sslmode=verify-full&{ours}", "not valid for name"),
        (f"{address}?sslmode=verify-full", "UnknownIssuer"),
        (f"{address}?sslmode=require&sslrootcert={folder}/stranger.crt", "UnknownIssuer"),
        (f"{address}?sslrootcert={folder}/absent.crt", "absent.crt"),
    ]:
        assert cause in refusal(tmp_path, "--catalog", url)


def test_a_host_that_hangs_or_takes_no_writes_is_passed_over(database, tmp_path):
    name = next(NAMES)
    database.new_database(name)
    with s3.Relay(database.port) as first, s3.Relay(database.port) as second:
        hosts = ",".join(relay.url.removeprefix("http://") for relay in (first, second))
        address = database.url.replace(f"127.0.0.1:{database.port}", hosts) + f"/{name}"
        first.is_silent = True
        with serve(tmp_path, "--catalog", address) as server:
            server.create(pid="t:1", title="Pond")
            first.is_silent, second.cut_after = False, 0
            wait_until("it is on the other", lambda: server.send("PUT", "/objects/t:1/datastreams/A", "a").ok)
        database.ask("postgres", f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        assert "does not allow writes" in refusal(tmp_path, "--catalog", address)
