#!/usr/bin/env bash
# package_test.sh TEST BUILD_DIR VERSION: runs test_TEST in an empty folder outside the checkout.
set -euo pipefail

name=$1 build=$2 version=$3
here=$(cd "$(dirname "$0")" && pwd)
source=${here%/tests/package}
examples=$source/docs/examples
soname=libtamis.so.${version%%.*}
warnings=(-Wall -Wextra -Wpedantic -Werror)
export CC=${CC:-cc}
read -ra cc <<<"$CC"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() { echo "FAILED: $*" >&2; exit 1; }
skip() { echo "skipped: $*"; exit 77; }

# expect OUTPUT COMMAND...: the command, run in a new folder, succeeds and prints just that.
expect() {
    local output
    output=$(cd "$(mktemp -d -p "$scratch")" && "${@:2}") || fail "${*:2} failed"
    diff -u <(echo "$1") <(echo "$output") || fail "${*:2} printed something else"
}

# expect_line PATTERN COMMAND...: the command succeeds, and a line of its output matches.
expect_line() {
    local output
    output=$("${@:2}") || fail "${*:2} failed"
    grep -Eq -- "$1" <<<"$output" || fail "${*:2} printed no \"$1\" but:"$'\n'"$output"
}

expect_quickstart() { expect $'apple: red\npear: not found' "$@"; }

# expect_shared PROGRAM, expect_static PROGRAM: it is the quickstart, and is linked that way.
expect_shared() {
    expect_line "NEEDED.*\[$soname\]" readelf --dynamic "$1"
    expect_quickstart "$1"
}

expect_static() {
    [[ $(readelf --dynamic "$1") != *libtamis* ]] || fail "$1 needs the shared library"
    expect_quickstart "$1"
}

# build_consumer CMAKE_ARGUMENT...: builds and runs a user's project, in consumer/.
build_consumer() {
    cp -r "$here/consumer" "$examples/quickstart.c" .
    mv quickstart.c consumer/
    cmake -S consumer -B consumer/build -G Ninja "$@"
    cmake --build consumer/build
    expect_shared "$PWD/consumer/build/with_shared"
    expect_static "$PWD/consumer/build/with_static"
}

link_through_pkg_config() {
    local flags libdir
    PKG_CONFIG_PATH=$(dirname "$(find "$1" -name tamis.pc)")
    export PKG_CONFIG_PATH
    expect "$version" pkg-config --modversion tamis
    libdir=$(pkg-config --variable=libdir tamis)

    read -ra flags < <(pkg-config --cflags --libs tamis)
    "${cc[@]}" -o shared "$examples/quickstart.c" "${flags[@]}" "-Wl,-rpath,$libdir"
    expect_shared "$PWD/shared"

    # Without the linker's plug-in, an archive of anything but machine code would fail.
    read -ra flags < <(pkg-config --static --cflags --libs tamis)
    "${cc[@]}" -static -fno-lto -o static "$examples/quickstart.c" "${flags[@]}"
    expect_static "$PWD/static"
}

# The main job, with what is installed under a prefix: load a store, run it, dump it, embed it.
use_installation() {
    local prefix=$1 tamis=$1/bin/tamis file
    for file in share/man/man1/tamis.1 share/bash-completion/completions/tamis \
        share/doc/tamis/copyright include/tamis_filter.h; do
        [[ -s $prefix/$file ]] || fail "$file is not installed"
    done
    if grep -rIF -e "$source" -e "$build" "$prefix"/lib*; then
        fail "an installed file points into the checkout"
    fi

    expect_line "$version" "$tamis" --version
    expect_line '^\[INSERT\], Return=OK, 1000$' "$tamis" ycsb load store --workload a \
        -p recordcount=1000
    expect_line '^\[READ\], Return=OK, 500$' "$tamis" ycsb run store --workload c \
        -p recordcount=1000 -p operationcount=500
    "$tamis" compact store
    expect_line ribbon "$tamis" dump store

    link_through_pkg_config "$prefix"
    build_consumer -DCMAKE_PREFIX_PATH="$prefix"
}

# Installing rewrites this list, which belongs to root after `sudo cmake --install`.
forget_installation() { rm -f "$build/install_manifest.txt"; }

unpack_source_archive() {
    cpack --config "$build/CPackSourceConfig.cmake" -B archive
    tar -xf "archive/tamis-$version.tar.gz"
}

test_examples() {
    local example
    for example in "$examples"/*.c; do
        "${cc[@]}" "${warnings[@]}" -I"$source/include" -o "$(basename "$example" .c)" "$example" \
            -L"$build" -ltamis -pthread "-Wl,-rpath,$build"
    done
    expect_quickstart "$PWD/quickstart"
    expect $'b\na\n\nc' "$PWD/deduplicate" "$PWD/seen" < <(printf 'b\na\nb\n\n\nc\na')
    expect d "$PWD/deduplicate" "$PWD/seen" < <(printf 'c\nd\na\nd\n')
    expect "at the snapshot:
  north/1 = flour
  north/2 = sugar
now:
  north/2 = sugar
  north/3 = yeast" "$PWD/prefix_scan"
    expect $'the store has 50000 events\nthe backup has every event up to its moment' \
        "$PWD/live_backup"
    expect $'first holds A7\nsecond cannot hold A7\nsecond cannot buy A7\nfirst buys A7' \
        "$PWD/bookings"
}

test_readme() {
    awk '/^```/ && inside { exit } inside { print } /^```c$/ { inside = 1 }' "$source/README.md" |
        diff -u "$examples/quickstart.c" - || fail "the README's example is not quickstart.c"
}

# A name may join symbols.txt but never leave it: programs that were linked earlier need it.
expect_public_names() {
    local list=(nm --defined-only --extern-only --format=just-symbols)
    "${list[@]}" --dynamic "$1/$soname" | LC_ALL=C sort | diff -u "$here/symbols.txt" - ||
        fail "the shared library's names differ from symbols.txt"
    "${list[@]}" "$1/libtamis.a" | LC_ALL=C sort | diff -u "$here/symbols.txt" - ||
        fail "the static library's names differ from symbols.txt"
}

test_symbols() {
    expect_public_names "$build"
    cat "$source"/include/*.h | tr '\n' ' ' | grep -Po 'TAMIS_API [\w *]+[ *]\Ktamis_\w+(?=\()' |
        LC_ALL=C sort | diff -u "$here/symbols.txt" - ||
        fail "the headers' functions differ from symbols.txt"
}

test_install() {
    local header
    forget_installation
    cmake --install "$build" --prefix "$PWD/first"
    mv first moved
    use_installation "$PWD/moved"

    for header in moved/include/*.h; do
        "${cc[@]}" -std=c99 "${warnings[@]}" -Wconversion -fsyntax-only -x c "$header"
        c++ -std=c++11 "${warnings[@]}" -Wconversion -fsyntax-only -x c++ "$header"
    done
    c++ -Imoved/include -include tamis_filter.h -o from_cxx -x c++ "$examples/quickstart.c" \
        -L"$build" -ltamis "-Wl,-rpath,$build"
    expect_shared "$PWD/from_cxx"
}

test_deb() {
    command -v dpkg-shlibdeps >/dev/null || skip "dpkg-dev is not installed"
    forget_installation
    cpack --config "$build/CPackConfig.cmake" -B packages
    local deb=(packages/tamis_"$version"_*.deb) library
    for library in libc6 liblmdb0 liblz4-1 libjansson4 libcsv3; do
        expect_line "(^|, )$library( |,|$)" dpkg-deb --field "${deb[0]}" Depends
    done
    expect_line ldconfig dpkg-deb --info "${deb[0]}" postinst
    dpkg-deb --extract "${deb[0]}" root
    use_installation "$PWD/root/usr"
}

test_source_archive() {
    unpack_source_archive
    local stray
    stray=$(find "tamis-$version" -name .git -o -name CMakeCache.txt -o -name '*.o')
    [[ -z $stray ]] || fail "the archive holds $stray"
    [[ -x tamis-$version/dev ]] || fail "the archive's dev script cannot be run"

    # env stands for a launcher such as ccache. An unoptimised Release is quick, and takes the same
    # steps as a real one.
    CC="env $CC" cmake -S "tamis-$version" -B built -G Ninja -DCMAKE_C_FLAGS_RELEASE=-O0 \
        -DTAMIS_BUILD_TESTS=OFF -DCMAKE_INSTALL_PREFIX="$PWD/prefix"
    # These are all that `./dev build` makes, and the README installs from there.
    cmake --build built --target tamis_shared tamis_static tamis_program
    cmake --install built
    rm -r built "tamis-$version"
    use_installation "$PWD/prefix"
}

# The repository is made from the archive, so that it holds uncommitted work too.
test_fetch_content() {
    unpack_source_archive
    unset "${!GIT_@}"
    local git=(git -C "tamis-$version" -c user.name=test -c user.email=test@localhost) extra
    "${git[@]}" init --quiet --initial-branch=main
    "${git[@]}" add --all
    "${git[@]}" commit --quiet --no-gpg-sign --message=Tamis
    # The parent asks for link-time optimisation in both ways, and the names must stay hidden.
    build_consumer -DTAMIS_URL="file://$PWD/tamis-$version" -DCMAKE_C_FLAGS=-flto \
        -DCMAKE_INTERPROCEDURAL_OPTIMIZATION=ON
    expect_public_names consumer/build/_deps/tamis-build

    extra=$(find consumer/build/_deps/tamis-build -name tools -o -name tests -o -name bench)
    [[ -z $extra ]] || fail "more than the library was built: $extra"
}

# configure_library CMAKE_ARGUMENT...: configures the library alone, in built/.
configure_library() {
    cmake -S "$source" -B built -G Ninja -DTAMIS_BUILD_TOOLS=OFF -DTAMIS_BUILD_TESTS=OFF \
        -DTAMIS_LTO=OFF "$@"
}

# configure_with_lmdb MAJOR MINOR PATCH: that LMDB lies under a prefix, and has no lmdb.pc.
configure_with_lmdb() {
    mkdir -p lmdb/include lmdb/lib
    printf '#define MDB_VERSION_%s\t%s\n' MAJOR "$1" MINOR "$2" PATCH "$3" >lmdb/include/lmdb.h
    touch lmdb/lib/liblmdb.so
    configure_library -DCMAKE_PREFIX_PATH="$PWD/lmdb"
}

# describe_module NAME VERSION: pkg-config will report that version, and no module but those described.
describe_module() {
    mkdir -p modules
    printf '%s\n' "Name: $1" "Description: $1" "Version: $2" "Libs: -l${1#lib}" >"modules/$1.pc"
    export PKG_CONFIG_LIBDIR=$PWD/modules PKG_CONFIG_PATH=
}

test_lmdb_version() {
    local refused parts
    describe_module liblz4 1.9.4
    describe_module libxxhash 0.8.1
    configure_with_lmdb 0 9 33
    expect_line "^Libs.private: -L$PWD/lmdb/lib -llmdb" cat built/tamis.pc
    for refused in 0.9.23 1.0.0 2.1.0; do
        IFS=. read -ra parts <<<"$refused"
        ! configure_with_lmdb "${parts[@]}" 2>errors || fail "LMDB $refused was accepted"
        expect_line "LMDB $refused cannot be used" cat errors
    done
}

test_least_versions() {
    describe_module libxxhash 0.7.4
    describe_module liblz4 1.9.1
    describe_module liburing 2.1
    describe_module libzstd 1.4.4
    ! configure_library >errors 2>&1 || fail "an old xxHash was accepted"
    expect_line 'libxxhash *>= *0\.8\.0' cat errors
    describe_module libxxhash 0.8.0
    ! configure_library >errors 2>&1 || fail "an old LZ4 was accepted"
    expect_line 'liblz4 *>= *1\.9\.2' cat errors
    describe_module liblz4 1.9.2
    configure_library
    ! grep -E 'TAMIS_HAVE_(URING|ZSTD)' built/build.ninja || fail "an old optional library is used"
}

# LMDB's prefix also has what looks like GNU libiconv, as a conda environment does.
test_gnu_iconv() {
    configure_with_lmdb 0 9 33
    echo '#define iconv_open libiconv_open' >lmdb/include/iconv.h
    touch lmdb/lib/libiconv.so
    cmake built -DTAMIS_BUILD_TOOLS=ON
    expect_line " -o tamis .*(-liconv|/libiconv\.so)" ninja -C built -t commands tamis_program
}

test_musl() {
    command -v musl-gcc >/dev/null || skip "musl-tools is not installed"
    local header archive archives=() symbol traps=()

    # musl-gcc sees only musl's headers. These are lent one by one, so that glibc's stay hidden.
    mkdir headers
    for header in lmdb.h lz4.h xxhash.h liburing.h liburing linux asm-generic \
        "$("${cc[@]}" -print-multiarch)/asm"; do
        [[ ! -e /usr/include/$header ]] || ln -s "/usr/include/$header" headers/
    done
    CC=musl-gcc cmake -S "$source" -B built -G Ninja -DCMAKE_BUILD_TYPE=None -DTAMIS_WERROR=ON \
        -DTAMIS_BUILD_TOOLS=OFF -DTAMIS_BUILD_TESTS=OFF -DCMAKE_C_FLAGS="-isystem $PWD/headers" \
        -DTAMIS_WITH_ZSTD=OFF -DCMAKE_LIBRARY_ARCHITECTURE="$("${cc[@]}" -print-multiarch)"
    cmake --build built --target tamis_static -- -k 0

    # Debian builds these archives for glibc. The program ends before they need its private names.
    for archive in liblmdb.a liblz4.a liburing.a; do
        archive=$("${cc[@]}" -print-file-name="$archive")
        [[ ! -f $archive ]] || archives+=("$archive")
    done
    for symbol in $(nm --undefined-only --format=just-symbols "${archives[@]}" |
        grep -Ex '__(\w+_chk|fxstat)' | sort -u); do
        traps+=("-Wl,--defsym=$symbol=abort")
    done
    musl-gcc -static "${warnings[@]}" -I"$source/include" -o system_error "$here/system_error.c" \
        built/libtamis.a "${archives[@]}" "${traps[@]}"
    expect_line 'loop.*: Symbolic link loop$' ./system_error

    # This build has no zstd. Without the manifest, only the run files can say that they need it.
    mkdir zstd_store
    cp "$source"/tests/fixtures/v2/*.sst zstd_store
    expect_line '\.sst: .*needs zstd' ./system_error zstd_store
}

"test_$name"
