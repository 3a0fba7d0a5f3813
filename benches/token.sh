# shellcheck shell=sh
# Makes a SoftHSM2 token in $tokens, which goes when the script ends. The driver signs on it too, and SoftHSM2 takes its
# folder only from the environment. Label and PIN are those of benches/sso/unit.rs.
tokens=$(mktemp -d)
trap 'rm -rf "$tokens"' EXIT
trap 'exit 130' INT TERM HUP
export SOFTHSM2_CONF="$tokens/softhsm2.conf"
echo "directories.tokendir = $tokens" >"$SOFTHSM2_CONF"
pin=the-pin-of-the-benchmark
softhsm2-util --init-token --free --label sicas-bench --pin "$pin" --so-pin "$pin" >/dev/null
