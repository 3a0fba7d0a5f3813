# shellcheck shell=sh
# What ./demo, ./test and .ci/run share: installing what the machine lacks. Source it from the repository's root.

say() {
    printf '\n== %s\n' "$*" >&2
}

has() {
    command -v "$1" >/dev/null 2>&1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif has sudo; then
        sudo "$@"
    else
        echo "This needs root, and there is no sudo. Run it as root, then try again: $*" >&2
        return 1
    fi
}

# Installs those of the Debian packages that are missing, and starts none of their services.
apt_install() (
    missing=
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    say "Installing$missing"
    policy=/usr/sbin/policy-rc.d
    if [ ! -e "$policy" ]; then
        trap 'as_root rm -f "$policy"' EXIT
        trap 'exit 130' INT TERM HUP
        printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
        as_root chmod +x "$policy"
    fi
    as_root apt-get update -qq
    # shellcheck disable=SC2086 # A list of words.
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing >/dev/null
    # The tests run private copies of these servers, so the system's should not come up at the next boot either.
    if [ -d /run/systemd/system ]; then
        case "$missing " in *" apache2 "*) as_root systemctl disable --quiet apache2 ;; esac
        case "$missing " in *" libapache2-mod-shib "*) as_root systemctl disable --quiet shibd ;; esac
        for server in slapd freeradius krb5-kdc krb5-admin-server prometheus; do
            case "$missing " in *" $server "*) as_root systemctl disable --quiet "$server" ;; esac
        done
    fi
)

# Beside Rust and a C compiler, the build needs make, OpenSSL's headers, and pkg-config to find them.
prepare_build() {
    has cargo || PATH="${CARGO_HOME:-$HOME/.cargo}/bin:$PATH"
    if ! has cargo; then
        echo "cargo is not on the PATH. Install Rust first: https://rustup.rs" >&2
        return 1
    fi
    if ! has make && has apt-get; then
        apt_install make
    fi
    if [ -n "${OPENSSL_DIR:-}" ] || pkg-config --exists openssl 2>/dev/null; then
        return 0
    elif has apt-get; then
        apt_install pkg-config libssl-dev
    elif has dnf; then
        as_root dnf install -y pkgconf-pkg-config openssl-devel
    elif has zypper; then
        as_root zypper --non-interactive install pkg-config libopenssl-devel
    elif has pacman; then
        as_root pacman -S --needed --noconfirm pkgconf openssl
    elif has apk; then
        as_root apk add pkgconf openssl-dev openssl-libs-static
    elif has brew; then
        brew install pkgconf openssl@3
    else
        echo "Install pkg-config and OpenSSL's headers, or set OPENSSL_DIR, then try again." >&2
        return 1
    fi
}

# Puts the pinned Python tools first on the PATH. They live in the user's cache, one set for each list of pins.
prepare_python() {
    venv="${XDG_CACHE_HOME:-$HOME/.cache}/sicas/venv-$(cksum <tests/requirements.txt | cut -d ' ' -f 1)"
    if [ ! -e "$venv/complete" ] || ! "$venv/bin/python" -c '' 2>/dev/null; then
        if ! python3 -c 'import ensurepip' 2>/dev/null && has apt-get; then
            apt_install python3 python3-venv
        fi
        say "Installing the Python test tools in $venv"
        python3 -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "The tests need Python 3.11 or later.")'
        python3 -m venv --clear "$venv"
        "$venv/bin/pip" install --quiet --disable-pip-version-check -r tests/requirements.txt
        touch "$venv/complete"
    fi
    PATH="$venv/bin:$PATH"
}

# Installs the pinned npm packages in tests/node_modules, unless they are there already.
prepare_node() {
    if ! has npm && has apt-get; then
        apt_install nodejs npm
    fi
    if has npm && ! cmp -s tests/package-lock.json tests/node_modules/.installed; then
        say "Installing the npm test tools in tests/node_modules"
        npm ci --prefix tests --ignore-scripts --no-audit --no-fund --loglevel error
        cp tests/package-lock.json tests/node_modules/.installed
    fi
}

# Puts the .NET 10 SDK on the PATH: the machine's own, or else conda-forge's, in the user's cache.
prepare_dotnet() {
    export DOTNET_CLI_TELEMETRY_OPTOUT=1 DOTNET_NOLOGO=1 DOTNET_GENERATE_ASPNET_CERTIFICATE=false
    if dotnet --list-sdks 2>/dev/null | grep -q '^10\.'; then
        return 0
    fi
    sdk="${XDG_CACHE_HOME:-$HOME/.cache}/sicas/dotnet-10"
    if [ ! -e "$sdk/complete" ]; then
        if ! has micromamba; then
            say "The tests of the .NET module need the .NET 10 SDK. Install that, or micromamba, which then fetches it."
            return 0
        fi
        say "Installing the .NET SDK in $sdk"
        rm -rf "$sdk"
        micromamba create --yes --quiet --prefix "$sdk" --override-channels --channel conda-forge dotnet=10.0.100
        touch "$sdk/complete"
    fi
    # This build's tracing needs a library that Debian no longer has.
    export DOTNET_ROOT="$sdk/lib/dotnet" DOTNET_LTTNG=0
    PATH="$DOTNET_ROOT:$PATH"
}
