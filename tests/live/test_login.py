import configparser
import time

import httpx
import jwt
import pytest

from settlement.web.app import ROUTERS

pytestmark = pytest.mark.xdist_group("live")

PATHS = [route.path for router in ROUTERS for route in router.routes] + ["/static/settlement.css", "/nowhere"]


def reissued(up, **changes):
    """The test's own token with other claims, signed with the secret of the Airflow that the test started."""
    settings = configparser.ConfigParser(interpolation=None)
    settings.read(up.books.path / "airflow" / "airflow.cfg")
    claims = jwt.decode(up.api.token, options={"verify_signature": False}) | changes
    header = jwt.get_unverified_header(up.api.token)
    return jwt.encode(claims, settings["api_auth"]["jwt_secret"], header["alg"], header)


def statuses(up, token, *, as_cookie):
    headers = {"Cookie": f"_token={token}"} if as_cookie else {"Authorization": f"Bearer {token}"}
    url = f"{up.api.url}/settlement"
    return {
        httpx.get(url + x, headers=headers if token else {}, trust_env=False, timeout=60).status_code for x in PATHS
    }


@pytest.mark.parametrize("as_cookie", [False, True])
def test_every_route_needs_a_login_and_permission(up, as_cookie):
    refused = {
        "none": None,
        "bad": up.api.token[:-8] + "A" * 8,
        "expired": reissued(up, exp=int(time.time()) - 3600),
        "without permission": reissued(up, role=None),
    }
    for name, token in refused.items():
        assert statuses(up, token, as_cookie=as_cookie) <= {401, 403}, name
    assert statuses(up, reissued(up, role="VIEWER"), as_cookie=as_cookie) == {200, 400, 404}
