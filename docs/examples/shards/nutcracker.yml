# Three shards behind twemproxy. Every proxy of a pool needs the same hash, distribution, names and
# weights, and a change to any of them strands keys on the wrong shard. See docs/server.md.
tamis:
  listen: 127.0.0.1:22121
  redis: true
  hash: murmur
  distribution: ketama
  # A dead shard's keys must fail. Ejecting it would send them to a shard that lacks them.
  auto_eject_hosts: false
  # One connection keeps a client's pipelined commands in order.
  server_connections: 1
  # In milliseconds. A write that times out may still have happened.
  timeout: 10000
  tcpkeepalive: true
  # The shards' password, which clients must then give to the proxy too. With it, redis_db fails
  # silently.
  # redis_auth: PASSWORD
  # ADDRESS:PORT:WEIGHT NAME. Keys follow the name, so a shard can move to another address.
  servers:
    - 127.0.0.1:7001:1 shard1
    - 127.0.0.1:7002:1 shard2
    - 127.0.0.1:7003:1 shard3
