"""`shardlyn login --sso`: a browser signs in, and hands the command line a code that only it can redeem."""

import os
import sys
import threading
import time
import webbrowser
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlencode, urlsplit

import click

from shardlyn import ApiError, Client, ServerTooOldError, ShardlynError, pkce, types
from shardlyn_cli import output

_SECONDS_TO_WAIT = 600
_SECONDS_FOR_A_REQUEST = 2


def _has_browser() -> bool:
    """Over SSH, a browser could not reach this machine's loopback."""
    if os.environ.get("SSH_CONNECTION") or os.environ.get("SSH_TTY"):
        return False
    needs_display = sys.platform == "linux" and not os.environ.get("BROWSER")
    return not needs_display or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _by_loopback(client: Client, url: str, verifier: str) -> types.Session:
    sessions: list[types.Session] = []

    class Handler(BaseHTTPRequestHandler):
        timeout = _SECONDS_FOR_A_REQUEST  # A browser opens connections that it never uses.

        def do_GET(self) -> None:
            words = "This is not the login that the command line is waiting for."
            for code in parse_qs(urlsplit(self.path).query).get("code", [])[:1]:
                try:
                    sessions.append(client.auth.sso_login(code, verifier))
                    words = "The command line is logged in. You can close this page."
                except ShardlynError as refusal:
                    output.note(f"A code was refused, so this goes on waiting: {refusal}")
            self.send_response(200 if sessions else 400)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(words.encode())

        def log_message(self, format: str, *args: object) -> None:
            """The address holds the code."""

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        listener.timeout = 1
        url += f"&port={listener.server_port}"
        output.note(f"Sign in at {url}")
        output.note("If your browser is on another machine, press Ctrl-C and add --no-browser.")
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        give_up_at = time.monotonic() + _SECONDS_TO_WAIT
        while not sessions and time.monotonic() < give_up_at:
            listener.handle_request()
    if not sessions:
        raise click.ClickException("no one signed in for ten minutes: run the command again")
    return sessions[0]


def _by_pasted_code(client: Client, url: str, verifier: str) -> types.Session:
    output.note(f"Sign in at {url}")
    if sys.stdin.isatty():
        code = click.prompt("Paste the code that it shows", hide_input=True, err=True)
    else:
        code = sys.stdin.readline()
    if not code.strip():
        raise click.ClickException("no code was given: run the command at a terminal, and paste it")
    return client.auth.sso_login(code, verifier)


def sign_in(client: Client, *, no_browser: bool) -> types.Session:
    verifier = pkce.new_verifier()
    try:
        url = f"{client.auth.sso_url()}?{urlencode({'challenge': pkce.challenge_for(verifier)})}"
    except ApiError as error:
        if error.code == "no_such_route":
            raise ServerTooOldError("the control plane is too old for single sign-on: upgrade it") from None
        raise
    if no_browser or not _has_browser():
        return _by_pasted_code(client, url, verifier)
    return _by_loopback(client, url, verifier)
