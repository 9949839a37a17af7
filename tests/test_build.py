"""What CMake chooses, among stand-ins for Eigen's packages."""

import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(shutil.which("cmake") is None, reason="needs CMake")
ROOT = Path(__file__).parents[1]


def install_eigen(prefix, version):
    """As Eigen's own files do, these define the target once and accept one major version."""
    folder = prefix / "share/eigen3/cmake"
    folder.mkdir(parents=True)
    (folder / "Eigen3Config.cmake").write_text(f"""
        if(NOT TARGET Eigen3::Eigen)
          add_library(Eigen3::Eigen INTERFACE IMPORTED)
          message(STATUS "headers of {version}")
        endif()
    """)
    (folder / "Eigen3ConfigVersion.cmake").write_text(f"""
        set(PACKAGE_VERSION {version})
        if(PACKAGE_FIND_VERSION_MAJOR EQUAL {version[0]}
           AND NOT PACKAGE_VERSION VERSION_LESS PACKAGE_FIND_VERSION)
          set(PACKAGE_VERSION_COMPATIBLE TRUE)
        endif()
    """)


@pytest.mark.parametrize(("system", "chosen"), [("3.3.7", "3.4.1"), ("3.4.0",) * 2, ("5.0.0",) * 2])
def test_an_old_eigen_gives_way_to_the_fallback(tmp_path, system, chosen):
    install_eigen(tmp_path / "system", system)
    install_eigen(tmp_path / "site/cmeel.prefix", "3.4.1")
    settings = {
        "CMAKE_PREFIX_PATH": "/system;/site",
        "CMAKE_FIND_ROOT_PATH": tmp_path,
        "CMAKE_FIND_ROOT_PATH_MODE_PACKAGE": "ONLY",
    }
    flags = [f"-D{name}={value}" for name, value in settings.items()]
    command = ["cmake", "-S", ROOT, "-B", tmp_path / "build", *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert f"headers of {chosen}" in done.stdout
