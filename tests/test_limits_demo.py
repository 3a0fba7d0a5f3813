"""What strangers may do to a test environment."""

import pytest

from support.browser import Browser
from support.limits import around
from support.node import Deployment, Node
from support.stand_ins import SPELA

pytestmark = pytest.mark.storeless


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    node = Node(Deployment(tmp_path_factory.mktemp("shared")))
    yield node.start("demo", "--url", node.url).url
    node.stop()


def test_a_field_has_100_characters_and_a_list_10_roles(url):
    def is_saved(**fields):
        return Browser().get(f"{url}/demo/people/{SPELA}").submit(**fields, action="save").notice == "saved"

    assert around(100, lambda size: is_saved(given_name="č" * size)) == (True, False)
    assert around(10, lambda count: is_saved(roles=",".join("abcdefghijk"[:count]))) == (True, False)
