"""Random requests, sound and unsound, whose answers do not depend on when they run."""
from harness import as_bytes, encode

KEYS = [b"a", b"b", b"ab", b"k:1", b"k:2", b"", b"\0", b"a\r\nb", b"\xff\xfe", b"[a]*", b"x" * 300]
INTEGERS = [0, 1, -1, 7, 2**31, 2**63 - 1, 2**63 - 2, -2**63, 1 - 2**63]
ODD_NUMBERS = [2**63, -2**63 - 1, 2**64, 10**30, "", " 1", "1 ", "+1", "01", "-0", "-", "1.0",
               "1e3", "0x10", b"1\0", "abc"]
FLOATS = ["0.1", "-0.1", "1.5e10", "1e-20", "-1e-30", "1e4932", "1e5000", "1e-5000", "inf", "-inf",
          "nan", ".5", "5.", "0x1p3", "3.0e", "1" * 6000]
FUTURE = 4 * 10**9  # seconds since 1970


def one_of(*choices):
    return lambda rng: [rng.choice(choices)]


def some(part, least, most):
    return lambda rng: [word for _ in range(rng.randint(least, most)) for word in part(rng)]


def either(*parts):
    return lambda rng: rng.choice(parts)(rng)


def joined(*parts):
    return lambda rng: [word for part in parts for word in part(rng)]


def mostly(usual, rare):
    return either(usual, usual, usual, usual, rare)


def timed(unit):
    """Spans and moments. Each is long past or far off, and those of a kind lie far apart."""
    wrong = one_of(0, -1, -2**63, *ODD_NUMBERS)
    return (mostly(one_of(10**6 * unit, 10**7 * unit), either(wrong, one_of(2**63 - 1))),
            mostly(one_of(1, FUTURE * unit, FUTURE * unit + 499, FUTURE * unit + 500),
                   either(wrong, one_of(2**63 - 1, 2**63 // 1000, 2**63 // 1000 + 1))))


key = one_of(*KEYS)
integer = mostly(one_of(*INTEGERS), one_of(*ODD_NUMBERS))
value = either(integer, one_of(*FLOATS), one_of(*KEYS), one_of(1, 2, 3))
seconds, at_seconds = timed(1)
millis, at_millis = timed(1000)
expiry = either(joined(one_of("ex", "EX"), seconds), joined(one_of("px"), millis),
                joined(one_of("exat"), at_seconds), joined(one_of("pxAt"), at_millis))
flag = mostly(one_of("nx", "NX", "xx", "get", "keepttl"), one_of("persist", "ex", "", "n"))
conditions = some(mostly(one_of("nx", "xx", "GT", "lt"), one_of("", "ex", "a\nb")), 0, 2)

# GT and LT would compare two equal spans by the millisecond at which each was given.
span_conditions = some(one_of("nx", "xx", "no"), 0, 2)

DATA = {
    "get strlen type getdel incr decr persist ttl pttl expiretime pexpiretime": key,
    "mget exists del unlink": some(key, 1, 20),
    "set set set set set set": joined(key, value, some(either(flag, expiry), 0, 3)),
    "setnx getset append": joined(key, value),
    "setex": joined(key, seconds, value),
    "psetex": joined(key, millis, value),
    "mset msetnx": some(joined(key, value), 1, 3),
    "getex getex": joined(key, some(either(expiry, one_of("persist"), flag), 0, 2)),
    "incrby decrby": joined(key, integer),
    "incrbyfloat": joined(key, value),
    "expire": joined(key, seconds, span_conditions),
    "pexpire": joined(key, millis, span_conditions),
    "expireat": joined(key, at_seconds, conditions),
    "pexpireat": joined(key, at_millis, conditions),
}
OTHERS = {
    "multi multi multi exec exec exec exec exec exec discard unwatch ping reset": joined(),
    "watch watch watch": some(key, 1, 2),
    "select": mostly(one_of(0, 0, 1, 15), either(integer, one_of(16))),
    "echo ping auth": value,
    "auth": joined(one_of("default", "nobody"), value),
    "flushdb flushall": some(one_of("sync", "ASYNC", "now"), 0, 1),
    "client": either(joined(one_of("setname", "SetName"), key), one_of("getname", "no", "")),
    "config": one_of("get", "set", "no"),
    "hello": either(one_of(1, 4, "x"), joined(one_of(2), one_of("auth", "setname", "no"))),
    "scan": joined(one_of("x", "1x", " 1", 2**64, 0), one_of("count", "no"), one_of(0, -1, "x")),
    "nothing get|x config|get": some(value, 0, 4),
}


def request_from(rng, table):
    name, arguments = rng.choice([(name, table[names]) for names in table
                                  for name in names.split()])
    words = [rng.choice([name, name.upper(), name.title()]), *arguments(rng)]
    if rng.random() < 0.04 and name != "hello":
        words = words + ["extra"] if rng.random() < 0.5 else words[:max(1, len(words) - 1)]
    return [as_bytes(word) for word in words]


def random_pipeline(rng):
    """Stretches of lookups and of inserts take paths of their own."""
    requests = []
    for _ in range(rng.choice([1, 1, 2, 5, 30])):
        kind = rng.random()
        if kind < 0.04:
            table = {"get": key, "mget exists": some(key, 1, 20)}
        elif kind < 0.08:
            table = {"setnx": joined(key, value),
                     "set": joined(key, value, one_of("nx"), some(expiry, 0, 1))}
        else:
            table = OTHERS if kind < 0.3 else DATA
        requests += [request_from(rng, table) for _ in range(8 if kind < 0.08 else 1)]
    return requests


def quoted(rng, word):
    if word.isalnum() and rng.random() < 0.7:
        return word
    if word.isascii() and word.decode().isprintable() and rng.random() < 0.5:
        return b"'%s'" % word
    known = {10: b"\\n", 13: b"\\r"}
    return b'"%s"' % b"".join(bytes([byte]) if bytes([byte]).isalnum()
                              else known.get(byte, b"\\x%02x" % byte) for byte in word)


def spelled(rng, words):
    """As an array or a line, at times after a request that is empty."""
    before = rng.choice([b"\r\n", b" \n", b"*0\r\n", b"*-1\r\n"]) if rng.random() < 0.03 else b""
    if rng.random() < 0.85:
        return before + encode(*words)
    line = rng.choice([b" ", b" \t "]).join(quoted(rng, word) for word in words)
    return before + line + rng.choice([b"\r\n", b"\n"])
