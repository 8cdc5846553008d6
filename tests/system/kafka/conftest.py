from tests.support.servers import apicurio  # noqa: F401
from tests.support.site import site  # noqa: F401
