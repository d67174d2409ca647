import json

import portable as pt
from portable.cli import main


def test_every_backend_has_devices_or_a_reason(capsys):
    main(["info", "--json"])
    backends = json.loads(capsys.readouterr().out)["backends"]
    assert [
        name for name in backends if not backends[name]["unavailable"]
    ] == pt.available_backends()
    main(["info"])
    text = capsys.readouterr().out
    for backend in backends.values():
        assert (backend["unavailable"] or backend["devices"][0]["device"]) in text
