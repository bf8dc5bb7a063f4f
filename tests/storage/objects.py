"""A real S3 server on loopback, which can be made to fail."""

import logging
import random
import re
import threading
from collections import Counter
from contextlib import contextmanager
from urllib.parse import parse_qs

import pytest
from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import DomainDispatcherApplication, create_backend_app
from s3fs import S3FileSystem
from werkzeug.serving import make_server
from zarr.core.sync import sync


class Server:
    def __init__(self):
        self._moto, self._random = DomainDispatcherApplication(create_backend_app), random.Random(0)
        self.failing, self.failures = 0.0, 0
        self.undeletable = None
        """A pattern for the keys that a batch delete refuses, inside a reply of 200."""
        self.requests = []
        """The kind of each request so far, and its key or the prefix that it lists."""
        # Moto deletes an object's file while another request may be reading it.
        self._turn = threading.Lock()

    def plant(self, key, content):
        """Add an object without a request, which is a hundred times as quick."""
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object("worlds", key, content)

    def names_in(self, folder):
        """List the objects beneath a folder, also without a request."""
        with self._turn:
            keys = list(s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_bucket("worlds").keys)
        return [key.removeprefix(f"{folder}/") for key in keys if key.startswith(f"{folder}/")]

    @contextmanager
    def counting(self, pattern=""):
        """Yield a count by kind, which is filled in afterward, of requests whose keys match."""
        counts, first = Counter(), len(self.requests)
        yield counts
        counts.update(kind for kind, key in self.requests[first:] if re.search(pattern, key))

    def __call__(self, request, respond):
        with self._turn:
            self.requests.append(_described(request))
            if self.undeletable and request["QUERY_STRING"].startswith("delete"):
                return self._delete_some(request, respond)
            if self._random.random() >= self.failing:
                return list(self._moto(request, respond))
            self.failures += 1
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        respond(self._random.choice(["500 Internal Server Error", "503 Slow Down"]), [])
        return [b""]

    def _delete_some(self, request, respond):
        order = request["wsgi.input"].read(int(request["CONTENT_LENGTH"])).decode()
        errors = ""
        for key in re.findall("<Key>(.*?)</Key>", order):
            if re.search(self.undeletable, key):
                errors += f"<Error><Key>{key}</Key><Code>AccessDenied</Code></Error>"
            else:
                s3_backends[DEFAULT_ACCOUNT_ID]["aws"].delete_object("worlds", key)
        respond("200 OK", [("Content-Type", "application/xml")])
        return [f"<DeleteResult>{errors}</DeleteResult>".encode()]


def _described(request):
    query = parse_qs(request["QUERY_STRING"], keep_blank_values=True)
    if "list-type" in query:
        return "LIST", query.get("prefix", [""])[0]
    kind = "COPY" if "HTTP_X_AMZ_COPY_SOURCE" in request else request["REQUEST_METHOD"]
    return "DELETE" if "delete" in query else kind, request["PATH_INFO"].removeprefix("/worlds/")


@contextmanager
def serving():
    """Point the environment at a new server, which has the bucket `worlds`."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    application = Server()
    server = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
            S3FileSystem.clear_instance_cache()
            application.files = S3FileSystem(use_listings_cache=False)
            application.files.mkdir("worlds")
            yield application
    finally:
        server.shutdown()
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].reset()
        # Zarr opens a URL with an asynchronous file system, which s3fs leaves to it to close.
        for system in S3FileSystem._cache.values():
            if system.asynchronous and system._s3:
                sync(system._s3.close())
        S3FileSystem.clear_instance_cache()
