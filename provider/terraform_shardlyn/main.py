"""What Terraform starts. Only the reason for a failure may be printed before the handshake."""

import os
import sys

from shardlyn.errors import ConfigurationError
from terraform_shardlyn.install import require_tf


def main() -> None:
    if "TF_PLUGIN_MAGIC_COOKIE" not in os.environ:
        sys.exit("This is a plugin, for Terraform to start. To set it up, run `shardlyn terraform install`.")
    try:
        require_tf()
    except ConfigurationError as error:
        print(error)  # Terraform shows this, and hides standard error.
        sys.exit(1)
    from terraform_shardlyn.adapter import serve
    from terraform_shardlyn.provider import ShardlynProvider

    serve(ShardlynProvider())
