# The real programs that scripts/benchmark, scripts/protection and scripts/speed measure, and how each is fetched and
# built. Those source this file, and set `known`, `program`, `out` and `tool`.
# shellcheck shell=bash disable=SC2034,SC2154

root=$PWD
work=$root/target/benchmark
jobs=$(getconf _NPROCESSORS_ONLN)

# Sets what is known of a program. `results` prints the outcome of each test, and `workload` is what is timed.
# `paper` holds the shares of pointers, arrays and null-terminated arrays in "C to Checked C by 3C".
describe() {
    setup=true build="make -j$jobs" clean="make clean" results="make test >&2 && echo passed" workload=
    case $1 in
    bzip2)
        origin=(from_crate bzip2-sys bzip2-1.0.8) build="make -j$jobs bzip2 bzip2recover" paper=(- - -)
        workload="cat manual.* sample?.ref | ./bzip2 -9 | ./bzip2 -d | ./bzip2 -1 | ./bzip2 -d"
        ;;
    zlib)
        origin=(from_crate libz-sys src/zlib) clean="rm -f ./*.o" paper=(59.5% 96.2% 0%)
        workload="for _ in 1 2 3 4 5; do ./round_trip; done"
        ;;
    lua)
        origin=(from_crate lua-src lua-5.4.9) clean="rm -f ./*.o" paper=(66.6% 54.1% 28.3%)
        workload="./host workload.lua"
        ;;
    jansson)
        origin=(library_from_debian jansson src) clean="rm -f ./*.o" paper=(- - -)
        ;;
    libyaml)
        origin=(library_from_debian libyaml src include) clean="rm -f ./*.o" paper=(- - -)
        ;;
    libtiff)
        origin=(from_debian tiff) paper=(60.7% 95.4% 100%)
        setup="cmake -B bld -Dcxx=OFF -Dtiff-docs=OFF"
        build="cmake --build bld -j$jobs" clean="cmake --build bld -t clean"
        results="ctest --test-dir bld | tee /dev/stderr | awk '/ Test +#/ { print \$4, \$(NF - 2) }'"
        ;;
    libarchive)
        origin=(from_debian libarchive) setup="./configure CFLAGS=-O0 --disable-shared" paper=(66.6% 77.3% 35.7%)
        results="make -j$jobs check >&2; grep -hE '^ *[0-9]+: test_[a-zA-Z0-9_]+ +(ok|skipped)' ./*_test.log |
            awk '{ print \$2, \$3 }'"
        ;;
    icecast)
        origin=(from_debian icecast2 libogg-dev libvorbis-dev libxml2-dev libxslt1-dev) paper=(66.9% 69.0% 37.1%)
        setup="./configure CFLAGS=-O0" results=
        ;;
    sqlite)
        origin=(from_crate libsqlite3-sys sqlite3) build="cc -c sqlite3.c"
        ;;
    generated-100000 | generated-1000000)
        origin=("$root/scripts/generate" "${1#*-}")
        ;;
    *)
        echo "error: there is no program \`$1\`; choose from ${known[*]}" >&2
        exit 2
        ;;
    esac
}

# from_crate PACKAGE FOLDER: copies the sources here, with our driver if they need one.
from_crate() {
    local manifest
    manifest=$(cargo metadata --locked --format-version=1 --manifest-path "$root/Cargo.toml" |
        jq -r --arg name "$1" '.packages[] | select(.name == $name) | .manifest_path')
    cp -R "$(dirname "$manifest")/$2/." .
    [ ! -d "$root/tests/corpus/$program" ] || cp "$root/tests/corpus/$program/"* .
}

# from_debian PACKAGE LIBRARY...: unpacks the upstream archive here, from the mirrors that apt already uses.
from_debian() {
    local apt=$work/apt library
    local options=(-qq -o "Dir::Etc::sourcelist=$apt/sources.list" -o Dir::Etc::sourceparts=- -o "Dir::Cache=$apt"
        -o "Dir::State::lists=$apt/lists")
    for library in "${@:2}"; do
        dpkg -s "$library" >/dev/null 2>&1 || "$root/scripts/setup" "$library"
    done
    mkdir -p "$apt/lists/partial"
    # shellcheck disable=SC2016 # apt fills these in.
    apt-get indextargets --format 'deb-src $(REPO_URI) $(RELEASE) $(COMPONENT)' \
        'Origin: Debian' 'Identifier: Packages' | sort -u >"$apt/sources.list"
    apt-get "${options[@]}" update
    (cd "$apt" && apt-get "${options[@]}" source --download-only --tar-only "$1")
    tar --strip-components=1 --no-same-owner -xf "$apt/$1"_*.orig.tar.*[^c]
}

# library_from_debian PACKAGE FOLDER...: copies only the C files of those folders here, with our driver.
library_from_debian() {
    local folder
    mkdir upstream
    (cd upstream && from_debian "$1")
    for folder in "${@:2}"; do cp "upstream/$folder"/*.[ch] .; done
    rm -rf upstream
    cp "$root/tests/corpus/$program/"* "$root/tests/corpus/tours/tour.h" .
}

# Runs a shell command with the program's compiler calls leading to `3c-port cc`.
under_exec() {
    "$tool" exec -- bash -c "$1"
}

# Fetches and builds a program, and records its compile commands. Only the first run does this.
prepare() {
    [ ! -f "$out/compile_commands.json" ] || return 0
    rm -rf "$out"/{tree,recorded}
    mkdir -p "$out"/{tree,recorded}
    cd "$out/tree" || exit
    "${origin[@]}"
    under_exec "$setup"
    git init -q
    THREEC_RECORD_DIR=$out/recorded under_exec "$build"
    find . -name '*.[ch]' -print0 | xargs -0 git add -f --
    find "$out/recorded" -type f -exec cat {} + |
        jq -s 'add | map({directory, file, arguments: (["cc"] + .arguments + [.file])})' >"$out/compile_commands.json"
}
