# Shared by scripts/test and .ci/run, which source it from the project's root.

# Installs those of the named Debian packages that are missing.
install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "This system has no apt-get. If the next step fails, install what Debian calls: $*" >&2
        return
    fi
    local missing=() as_root=()
    for package; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Puts a Python environment of the project's own first on the path, with the given packages in it.
use_python() {
    local home="$PWD/target/python"
    if [ ! -x "$home/bin/pip" ]; then
        python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
        python3 -m venv "$home"
    fi
    "$home/bin/pip" install --quiet --disable-pip-version-check "$@"
    export PATH="$home/bin:$PATH"
}

# Installs what the tests hold perimc against: Gmsh, VTK, the UM-Bridge client, Jupyter, Chromium, and the Khronos
# layer that checks the kernels' synchronisation.
install_test_tools() {
    install_packages vulkan-validationlayers
    command -v chromium chromium-browser google-chrome >/dev/null || install_packages chromium fonts-dejavu-core
    use_python --requirement tests/tools/requirements.txt
    python3 -c 'import gmsh' 2>/dev/null || install_packages libglu1-mesa libgl1 libgomp1 libxcursor1 libxft2 libxinerama1
}
