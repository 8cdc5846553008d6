from tests.support.hosted import host  # noqa: F401
