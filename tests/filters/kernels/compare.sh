#!/usr/bin/env bash
# compare.sh KERNEL COMMAND...: the digest program, run by COMMAND, gives expected.txt with KERNEL.
set -euo pipefail
kernel=$1
shift
output=$(TAMIS_KERNEL=$kernel "$@")
diff "$(dirname "$0")/expected.txt" <(tail -n +2 <<<"$output")

# Only a CPU that lacks the instructions may have used another kernel.
used=${output%%$'\n'*}
[[ $used == "$kernel" ]] && exit 0
case $kernel in
avx2) flag=avx2 ;;
avx512) flag=avx512_vpopcntdq ;;
*) flag= ;;
esac
echo "asked for the $kernel kernels, and got $used"
if [[ -n $flag ]] && ! grep -qw "$flag" /proc/cpuinfo; then
    exit 77
fi
exit 1
