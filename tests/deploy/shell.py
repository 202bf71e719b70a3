import subprocess

from tests.support import ROOT

DEPLOY = ROOT / "deploy"


def run(*command, status=0, **options):
    """Both output streams, of a command that must end with this status."""
    done = subprocess.run(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )
    assert done.returncode == status, done.stdout
    return done.stdout
