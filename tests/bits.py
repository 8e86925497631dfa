"""Print a digest of some answers, which every build on every machine must agree on."""

import hashlib

import ecd


def digests():
    for name in ecd.examples():
        result = ecd.solve(ecd.example(name), on_infeasible="closest")
        yield name, hashlib.sha256(result.output.tobytes() + result.system_lambda.tobytes())
    yield "curtail", hashlib.sha256(ecd.solve(ecd.example("neu-day"), "cost", "curtail").output)


if __name__ == "__main__":
    for name, digest in digests():
        print(name, digest.hexdigest()[:16])
