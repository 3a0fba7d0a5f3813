"""What an operator's files may hold: the configuration, metadata, themes, keys and imports."""

import base64
import json
import os
import re
import shutil

import pytest

from support.federation import described
from support.keys import key_pair
from support.limits import KIB, MIB, around, attributes, namespaces, nested, padded
from support.node import Deployment
from support.oidc import encoded
from support.people import tax_number
from support.xml import NS

pytestmark = pytest.mark.storeless

SERVICE = {"name": "A", "level": "minimal", "sector": "a"}
CAS = SERVICE | {"cas": {"urls": ["https://a.example/"]}}
PNG = b"\x89PNG\r\n\x1a\n"


@pytest.fixture
def folder(store) -> Deployment:
    return store.deployment()


def assert_bound(folder, most, write, words):
    """`sicas check` passes what `write` makes of the limit, and names the limit for one more."""
    write(most)
    folder.run("check")
    write(most + 1)
    assert words in folder.complaint("check")


def metadata(extensions="", entity_id="https://a.example/"):
    return (
        f'<EntityDescriptor xmlns="{NS["md"]}" entityID="{entity_id}"><Extensions>{extensions}</Extensions>'
        f'<SPSSODescriptor protocolSupportEnumeration="{NS["samlp"]}"><AssertionConsumerService index="0"'
        ' Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://a.example/acs"/>'
        "</SPSSODescriptor></EntityDescriptor>"
    )


def test_a_toml_file_has_1_mib(folder):
    text = (folder.folder / "sicas.toml").read_text()
    assert_bound(folder, MIB, lambda size: folder.write("sicas.toml", padded(text, size)), "larger than 1024 KiB")


def test_a_secrets_file_has_1_mib(folder):
    oidc = {"redirect_uris": ["https://a.example/"], "secret": {"file": "secret.txt"}}
    folder.write("services/a.toml", SERVICE | {"oidc": oidc})
    assert_bound(folder, MIB, lambda size: folder.write("services/secret.txt", "a" * size), "larger than 1024 KiB")


def test_an_id_has_64_bytes(folder):
    def write(size):
        shutil.rmtree(folder.folder / "services", ignore_errors=True)
        folder.write(f"services/{'a' * size}.toml", CAS)

    assert_bound(folder, 64, write, "64")


def test_a_folder_has_40000_files(folder):
    first = folder.write("profiles/.0", "")

    def fill(count):
        for number in range(len(os.listdir(first.parent)), count):
            first.with_name(f".{number}").hardlink_to(first)

    assert_bound(folder, 40_000, fill, "more than 40000 files")


def test_50_keys_at_fault_are_named_in_a_file(folder):
    def named(count):
        folder.write("services/a.toml", CAS | {f"unknown_{number}": 1 for number in range(count)})
        return len(set(re.findall(r"unknown_\d+", folder.run("check", "--json", check=False).stdout)))

    assert around(50, named) == (50, 50)


def test_50_faults_are_printed(folder):
    def printed(count):
        for number in range(count):
            folder.write(f"services/s{number}.toml", CAS | {"level": "none"})
        said = folder.complaint("check")
        return said.count(".toml:"), "and 1 more" in said

    assert around(50, printed) == ((50, False), (50, True))


@pytest.mark.parametrize(
    ("most", "document", "words"),
    [
        (48, lambda depth: metadata(nested(depth - 2)), "deeper than 48"),
        (64, lambda count: metadata(attributes(count)), "more than 64 attributes"),
        (128, lambda count: metadata(namespaces(count - 2).replace("<a", '<a xmlns="urn:a"><a', 1) + "</a>"), "128"),
        (1024, lambda size: metadata(entity_id="urn:".ljust(size, "a")), "at most 1024 characters"),
        (128 * MIB, lambda size: padded(metadata(), size), "larger than"),
    ],
    ids=["depth", "attributes", "namespaces", "entity id", "size"],
)
def test_the_size_and_shape_of_metadata(folder, most, document, words):
    folder.write("services/a.toml", SERVICE | {"saml": {"metadata": "a.xml"}})
    assert_bound(folder, most, lambda it: folder.write("services/a.xml", document(it)), words)
    (folder.folder / "services/a.xml").unlink()


def test_a_federations_id_has_31_characters(folder):
    def write(size):
        shutil.rmtree(folder.folder / "services", ignore_errors=True)
        folder.write("services/a.xml", f'<EntitiesDescriptor xmlns="{NS["md"]}">{metadata()}</EntitiesDescriptor>')
        folder.write(
            f"services/{'a' * size}.toml",
            {"level": "low", "sector": "a", "saml": {"metadata": "a.xml", "federation": True}},
        )

    assert_bound(folder, 31, write, "at most 31 characters")


def test_a_logo_has_64_kib_and_a_name_from_metadata_2048_characters(site, folder):
    def page(ui):
        service = site.saml_client()
        site.add(f"services/{service.id}.xml", described(service, ui))
        site.add(
            f"services/{service.id}.toml", {"level": "low", "sector": "a", "saml": {"metadata": f"{service.id}.xml"}}
        )
        site.reload()
        return site.newcomer().begin(service)

    def is_shown(size):
        image = base64.b64encode(PNG.ljust(size, b"\0")).decode()
        shown = page(f'<Logo height="64" width="64">data:image/png;base64,{image}</Logo>').html.xpath("//img/@src")
        return any(image in source for source in shown)

    assert around(64 * KIB, is_shown) == (True, False)
    names = around(2048, lambda size: page(f'<DisplayName xml:lang="en">{"Q".rjust(size, "č")}</DisplayName>').text)
    assert "č" * 2047 + "Q" in names[0] and "č" * 2048 in names[1] and "čQ" not in names[1]
    folder.write("services/a.toml", CAS | {"logo": "a.png"})
    assert_bound(folder, 64 * KIB, lambda size: folder.write("services/a.png", PNG.ljust(size, b"\0")), "64 KiB")


class TestClientKeys:
    @pytest.fixture
    def key(self, folder):
        folder.write(
            "services/a.toml", SERVICE | {"oidc": {"redirect_uris": ["https://a.example/"], "keys": ["a.json"]}}
        )
        return {
            "kty": "RSA",
            "e": "AQAB",
            "n": encoded(key_pair("client").key.public_key().public_numbers().n.to_bytes(256)),
        }

    def test_a_client_has_64_keys(self, folder, key):
        def write(count):
            folder.write("services/a.json", json.dumps({"keys": [key | {"kid": str(it)} for it in range(count)]}))

        assert_bound(folder, 64, write, "64 keys")

    def test_a_file_of_a_clients_keys_has_256_kib(self, folder, key):
        assert_bound(
            folder, 256 * KIB, lambda it: folder.write("services/a.json", padded(json.dumps(key), it)), "256 KiB"
        )


def test_a_value_is_composed_through_4_other_attributes(folder):
    names = ["address", "address_street", "birth_place", "employer", "given_name", "family_name"]

    def write(count):
        fields = {names[at]: {"compose": f"{{{names[at + 1]}}}"} for at in range(count)} | {names[count]: "/a"}
        basics = {"kind": "http", "name": "A", "url": "https://a.example/", "keys": ["tax_number"]}
        folder.write("registers/a.toml", basics | {"min_level": "low", "attributes": fields})

    assert_bound(folder, 4, write, "more than 4 attributes")


@pytest.mark.parametrize(
    ("settings", "server"),
    [
        ({"kind": "ldap", "base": "dc=a"}, "ldaps://127.0.0.1:{}"),
        ({"kind": "radius", "secret": "a" * 16}, "127.0.0.1:{}"),
    ],
    ids=["ldap", "radius"],
)
def test_a_directory_has_8_servers(folder, settings, server):
    def write(count):
        servers = [server.format(port + 1) for port in range(count)]
        folder.write("methods/a.toml", settings | {"name": "A", "namespace": "a", "servers": servers})

    assert_bound(folder, 8, write, "servers")


@pytest.mark.parametrize(
    ("most", "files", "words"),
    [
        (512, lambda count: {f"{number}.txt": "a" for number in range(count)}, "at most 512 files"),
        (2 * MIB, lambda size: {"a.txt": "a" * size}, "at most 2 MiB"),
        (8, lambda depth: {"a/" * (depth - 1) + "a.txt": "a"}, "at most 8 levels"),
    ],
    ids=["files", "size", "depth"],
)
def test_a_theme_has_512_files_of_2_mib_in_8_levels(folder, most, files, words):
    def write(number):
        for name, content in files(number).items():
            (folder.folder / "theme/static" / name).parent.mkdir(parents=True, exist_ok=True)
            folder.write(f"theme/static/{name}", content)

    folder.set(theme="theme")
    assert_bound(folder, most, write, words)


def test_a_key_file_has_256_kib(folder):
    name = "keys/sicas-signing.key"
    text = (folder.folder / name).read_text()
    assert_bound(folder, 256 * KIB, lambda size: folder.write(name, padded(text, size)), "larger than 256 KiB")


def test_a_purpose_has_8_labels_of_64_bytes(folder):
    def label(count, size):
        more = [str(number).ljust(size, "a") for number in range(1, count)]
        folder.set(vault={"algorithm": "ecdsa-p256", "labels": {"signing": ["sicas-signing", *more]}})

    label(8, 64)
    folder.run("vault", "init")
    assert_bound(folder, 8, lambda count: label(count, 64), "1 to 8 labels")
    assert_bound(folder, 64, lambda size: label(8, size), "1 to 64 bytes")


def test_a_checkpoints_file_has_16_mib(own_site):
    site = own_site()
    site.member()
    site.node.stop()
    folder = site.deployment
    folder.run("audit", "checkpoint", "kept")
    text = (folder.folder / "kept").read_text()
    folder.run("audit", "verify", "--checkpoint", folder.write("kept", padded(text, 16 * MIB)))
    file = folder.write("kept", padded(text, 16 * MIB + 1))
    assert "larger than 16 MiB" in folder.complaint("audit", "verify", "--checkpoint", file)


class TestImport:
    @pytest.fixture
    def imported(self, folder):
        def run(*lines):
            file = folder.write("users.csv", "".join(f"{line}\n" for line in lines))
            return folder.run("service", "import-users", "a", file, "--json", check=False)

        folder.write("services/a.toml", CAS | {"identifier": "imported"})
        return run

    def assert_bound(self, runs, words):
        within, beyond = runs
        assert json.loads(within.stdout)["added"] == 1
        assert beyond.returncode > 0 and words in beyond.stdout + beyond.stderr

    def test_a_row_has_64_kib(self, imported):
        runs = around(64 * KIB, lambda size: imported("user_id,tax_number,note", f"a,{tax_number()},".ljust(size, "a")))
        self.assert_bound(runs, "over 65536 bytes")

    def test_20_rows_may_stand_above_the_header(self, imported):
        runs = around(20, lambda count: imported(*["title", ""] * count, "user_id,tax_number", f"a,{tax_number()}"))
        self.assert_bound(runs, "no header in the first")

    def test_a_user_id_has_256_characters(self, imported):
        runs = around(256, lambda size: imported("user_id,tax_number", f"{'č' * size},{tax_number()}"))
        self.assert_bound(runs, "over 256 characters")

    def test_a_serial_number_has_128_digits(self, imported):
        runs = around(128, lambda size: imported("user_id,issuer,serial", f"a,{'ab' * 32},{'c' * size}"))
        self.assert_bound(runs, "128 digits")

    def test_the_result_lists_1000_problems(self, imported):
        runs = around(1000, lambda count: imported("user_id,tax_number", *["a,1"] * count))
        listed = [(len(json.loads(run.stdout)["problems"]), run.stderr.count("users.csv:")) for run in runs]
        assert listed == [(1000, 1000), (1000, 1001)]
