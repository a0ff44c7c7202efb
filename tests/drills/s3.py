"""A moto server on loopback, in this process, that counts its requests."""

import logging
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field

import boto3
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

BUCKET = "runs"


@dataclass
class S3:
    environment: dict
    client: object
    requests: list = field(default_factory=list)
    """The method and the path of each."""

    def keys(self, prefix=""):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=BUCKET, Prefix=prefix)
        return [each["Key"] for page in pages for each in page.get("Contents", [])]


@contextmanager
def moto_server():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto, requests, one_at_a_time = (
        DomainDispatcherApplication(create_backend_app),
        [],
        threading.Lock(),
    )

    def counting(environ, start_response):
        requests.append((environ["REQUEST_METHOD"], environ["PATH_INFO"]))
        with one_at_a_time:  # unlike S3, moto can fail a read that meets a write of its object
            return list(moto(environ, start_response))

    server = make_server("127.0.0.1", 0, counting, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    address = f"http://127.0.0.1:{server.port}"
    environment = {
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": address,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    keys = {"aws_access_key_id": "testing", "aws_secret_access_key": "testing"}
    client = boto3.client("s3", "us-east-1", endpoint_url=address, **keys)
    try:
        client.create_bucket(Bucket=BUCKET)
        yield S3(environment, client, requests)
    finally:
        server.shutdown()
