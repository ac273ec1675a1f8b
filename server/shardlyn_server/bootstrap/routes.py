from litestar import get

from shardlyn_server.access.model import PUBLIC
from shardlyn_server.bootstrap import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs


@get("/agent.pyz", media_type="application/zip", opt=needs(PUBLIC))
async def download_agent() -> bytes:
    """Download the agent as one file"""
    return service.agent_zipapp()


@get("/install.sh", media_type="text/x-shellscript", opt=needs(PUBLIC))
async def download_installer(request: Call) -> str:
    """Download the agent's install script"""
    return service.install_script(request.public_url)


HANDLERS = [download_agent, download_installer]
