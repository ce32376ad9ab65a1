"""The image's health check: succeeds while the node in this container is ready."""

import http.client
import os
import ssl
import sys

port = int(os.environ["WHEELTAP_PORT"])
node = http.client.HTTPConnection("127.0.0.1", port, timeout=5)
if os.environ.get("WHEELTAP_TLS_CERT"):
    # The certificate is for the node's public name, and this never leaves the container.
    unverified = ssl.create_default_context()
    unverified.check_hostname = False
    unverified.verify_mode = ssl.CERT_NONE
    node = http.client.HTTPSConnection("127.0.0.1", port, timeout=5, context=unverified)
try:
    node.request("GET", "/readyz")
    answer = node.getresponse()
except OSError as error:
    sys.exit(f"the node does not answer: {error}")
print(answer.read().decode())
sys.exit(answer.status != 200)
