"""Drops the URLs that a crawl has seen in the last 30 days, and counts the rest by host."""

from datetime import timedelta

import tamis

FOUND = [b"a.example/1", b"b.example/1", b"a.example/1", b"a.example/2"]

with tamis.open("crawl", ttl=timedelta(days=30)) as seen:
    hosts = seen.keyspace("hosts")
    for url, is_new in zip(FOUND, seen.insert_many(FOUND)):
        if is_new:
            host = url.partition(b"/")[0]
            with hosts.transaction() as counts:
                counts[host] = b"%d" % (int(counts.get(host, b"0")) + 1)

    print("of a.example:", list(seen.scan_keys(prefix=b"a.example/")))
    print("by host:", dict(hosts.scan()))
    print("c.example/1 was seen:", b"c.example/1" in seen)
