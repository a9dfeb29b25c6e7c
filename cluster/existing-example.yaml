# A Dask scheduler that is already running. Its workers need eegdem and the same file system.
kind: existing
scheduler: tls://127.0.0.1:8786
tls: {ca: ~/dask/ca.pem, cert: ~/dask/client.pem, key: ~/dask/client.key}
