#!/bin/bash
# sg3_utils, which we did not write, must decode the emulator's replies to the values we meant.
# shellcheck source=tests/e2e/lib.sh
. "$(dirname "$0")/lib.sh"

readonly MODELS="dlt4000 dlt1 viper200 lto4 lto5 lto6 lto7 lto8 lto9 lto10"

setup() {
    need sg_inq sg_vpd sg_modes sg_logs sg_read_attr sg_decode_sense sg_raw sg_persist
    touch sg0
}

# load MODEL [CAPACITY]: puts a blank cartridge behind sg0.
load() {
    rm -f tape.img
    "$BUILD/tools/blank_image" tape.img "$@"
    mamfs emu tape.img --clear
}

sg() {
    SG_SHIM_NODE=$PWD/sg0 SG_SHIM_IMAGE=$PWD/tape.img LD_PRELOAD=$BUILD/sg-shim.so "$@" 2>&1
}

# raw CDB [SG_RAW_OPTION...]: what sg_raw makes of the outcome, whatever its status.
raw() {
    local bytes
    read -ra bytes <<<"$1"
    sg sg_raw "${@:2}" sg0 "${bytes[@]}" || true
}

# write_block SIZE
write_block() {
    head -c "$1" /dev/urandom >block
    raw "0a 00 $(printf '%06x' "$1" | sed 's/../& /g') 00" -s "$1" -i block
}

rewind() {
    assert_contains "$(raw "01 00 00 00 00 00")" Good
}

# shows TEXT PART...
shows() {
    local part
    for part in "${@:2}"; do assert_contains "$1" "$part"; done
}

test_sg_inq_identifies_each_model() {
    local model vendor product
    while read -r model vendor product; do
        load "$model"
        shows "$(sg sg_inq sg0)" "Peripheral device type: tape" "RMB=1" \
            "Vendor identification: $vendor" "Product identification: $product"
        assert_matches "$(sg sg_vpd --page=sn sg0)" 'Unit serial number: D[0-9A-F]{9}$'
    done <<-EOF
		dlt4000 Quantum DLT4000
		dlt1 BNCHMARK DLT1
		viper200 SEAGATE ULTRIUM06242-XXX
		lto4 QUANTUM ULTRIUM 4
		lto5 HP Ultrium 5-SCSI
		lto6 HP Ultrium 6-SCSI
		lto7 IBM ULTRIUM-TD7
		lto10 IBM ULTRIUM-TDA
		lto8 IBM ULTRIUM-TD8
		lto9 IBM ULTRIUM-TD9
	EOF
    shows "$(sg sg_vpd --page=di sg0)" "T10 vendor identification" "vendor id: IBM"
}

test_sg_modes_reads_density_protection_and_pages() {
    local pair six
    for pair in dlt4000:1a dlt1:40 viper200:40 lto4:46 lto5:58 lto6:5a lto8:5e lto9:60; do
        load "${pair%:*}"
        for six in "" --six; do
            shows "$(sg sg_modes $six --all sg0)" "specific param=0x10" \
                "Density code=0x${pair#*:}" ">> Data Compression" ">> Device configuration"
        done
    done
    mamfs emu tape.img --write-protect on
    shows "$(sg sg_modes --page=0x10,1 sg0)" "specific param=0x90" "50 01 00 1c"
}

test_limits_luns_and_the_self_test_decode() {
    load viper200
    shows "$(sg sg_read_block_limits sg0)" "Minimum block size: 1 " "Maximum block size: 16777215 "
    shows "$(sg sg_luns sg0)" "Lun list length = 8"
    shows "$(sg sg_senddiag --test sg0)" "GOOD status"
}

test_sg_logs_reads_error_counters_on_each_model() {
    local model
    for model in $MODELS; do
        load "$model"
        mamfs emu tape.img --write-error-block 2
        shows "$(write_block 1000)" Good
        shows "$(write_block 1000)" "Medium Error" "Write error"
        shows "$(sg sg_logs --page=0x02 sg0)" "Total bytes processed = 1000" \
            "Total uncorrected errors = 1"
        assert_status 0 sg sg_logs --all sg0
    done
}

test_sg_logs_reads_capacities_and_alerts() {
    load lto8 4000M
    mamfs emu tape.img --fill 1000M --alert 20
    shows "$(sg sg_logs --all sg0)" \
        "Main partition remaining capacity (in MiB): 2971" \
        "Main partition maximum capacity (in MiB): 3971" \
        "Native capacity from BOP to EOD: 1048 MB" \
        "Native capacity from BOP to EW of current partition: 4164 MB" \
        "Minimum native capacity from EW to EOP of current partition: 30 MB" \
        "partition number: 0, partition record data counter: 3115" \
        "Lifetime media loads: 1" " 14h: 1"
    mamfs emu tape.img --alert 20
    shows "$(sg sg_logs --maxlen=512 --page=0x2e sg0)" "Cleaning required: 1" "Hard error: 0"
    shows "$(sg sg_logs --maxlen=512 --page=0x2e sg0)" "Cleaning required: 0"
}

test_sg_read_attr_reads_each_models_memory() {
    local model space chip capacity
    while read -r model space chip capacity; do
        load "$model" 4000M
        mamfs emu tape.img --fill 1000M --worm on
        shows "$(sg sg_read_attr sg0)" "MAM space remaining [B]: $space" "MAM capacity [B]: $chip" \
            "Remaining capacity in partition [MiB]: $((capacity - 1000))" "Medium type: 0x80" \
            "Maximum capacity in partition [MiB]: $capacity" "Medium manufacturer: EMULATED"
    done <<-EOF
		lto4 1014 4096 3900
		lto5 1014 8192 4160
		lto6 3062 16384 4160
		lto7 3062 16384 3971
		lto8 3062 16384 3971
		lto9 3062 32736 3953
		lto10 3062 32736 3953
	EOF
    for model in dlt4000 dlt1 viper200; do
        load "$model"
        assert_status 9 sg sg_read_attr sg0 # its code for an unknown command
    done
}

test_sg_read_attr_reads_back_what_a_host_wrote() {
    load lto6
    printf '\0\0\0\x25\x08\x06\x01\0\x20%-32s' ABC123L6 >list
    shows "$(raw "8d 00 00 00 00 00 00 00 00 00 00 00 00 29 00 00" -s 41 -i list)" Good
    shows "$(sg sg_read_attr sg0)" "Barcode: ABC123L6" "MAM space remaining [B]: 3025" \
        "Volume change reference: 0x0"
    shows "$(sg sg_read_attr --sa=al sg0)" Barcode
    shows "$(sg sg_read_attr --sa=pl sg0)" "Number of partitions available: 1"
}

test_sense_decodes_in_both_formats() {
    local format
    for format in Fixed Descriptor; do
        load lto8 64K
        [ "$format" = Fixed ] || mamfs emu tape.img --descriptor-sense
        shows "$(raw "00 00 00 10 00 00")" "$format format, current" "Illegal Request" \
            "Invalid field in cdb" "Error in Command: byte 3 bit 4"
        shows "$(write_block 512)$(raw "10 00 00 00 01 00")" Good
        shows "$(write_block 64000)" "End-of-partition/medium detected" "No Sense"
        shows "$(write_block 64000)" "Volume Overflow"
        rewind
        assert_matches "$(raw "08 00 00 02 02 00" -r 514 -o got)" 'ILI|Incorrect Length'
        assert_equal "$(stat -c %s got)" 512
        shows "$(raw "08 00 00 02 00 00" -r 512)" "Filemark detected"
        shows "$(raw "11 01 00 00 01 00")" "Blank Check" "End-of-data detected"
    done
}

test_sg_decode_sense_reads_deferred_errors_and_attentions() {
    local model
    for model in $MODELS; do
        load "$model"
        mamfs emu tape.img --write-error-block 1 --write-error-lag 1
        shows "$(write_block 512)" Good
        raw "03 00 00 00 ff 00" -r 255 -o sense >/dev/null
        shows "$(sg_decode_sense --binary=sense)" "<<<deferred>>>" "Medium Error" "Write error" "[512]"
        mamfs emu tape.img --power-cut now
        raw "03 00 00 00 ff 00" -r 255 -o sense >/dev/null
        shows "$(sg_decode_sense --binary=sense)" "Unit Attention" "Power on, reset"
    done
}

test_mam_faults_decode_to_their_names() {
    load lto6
    mamfs emu tape.img --mam torn
    shows "$(sg sg_read_attr -v sg0 || true)" "Auxiliary memory read error"
    mamfs emu tape.img --mam absent
    shows "$(sg sg_read_attr -v sg0 || true)" "auxiliary memory not accessible"
}

test_sg_persist_reserves_the_drive_as_ltfs_does() {
    load lto8
    sg sg_persist --out --register-ignore --param-sark=4c544653 sg0
    sg sg_persist --out --reserve --param-rk=4c544653 --prout-type=3 sg0
    shows "$(sg sg_persist --read-keys sg0)" "1 registered reservation key" 0x4c544653
    shows "$(sg sg_persist --read-reservation sg0)" Key=0x4c544653 "type: Exclusive Access"
    shows "$(raw "16 00 00 00 00 00")" "Reservation Conflict"
    shows "$(raw "17 00 00 00 00 00")" "Reservation Conflict"
    mamfs tape tape.img unlock
    shows "$(sg sg_persist --read-keys sg0)" "NO registered reservation keys"
    shows "$(raw "16 00 00 00 00 00")" Good
}

# hex FILE
hex() {
    od -An -v -tx1 "$1" | tr -d ' \n'
}

# 100 GB is 190,735 blocks of 512 KiB or less and a filemark, and ends in an LTO-9's second wrap.
test_sg_raw_reads_the_wrap_table_which_is_stale_until_the_next_load() {
    local all="a3 1f 45 02 00 00 00 00 10 00 00 00"
    load lto9
    mamfs emu tape.img --fill 100GB
    shows "$(raw "11 03 00 00 00 00" --timeout=200)" Good
    shows "$(write_block 512)" Good
    shows "$(raw "$all" -r 4096 -o table)" Good
    assert_matches "$(hex table)" '^001a000000000000000000000001e[de]..00010000000000000002e910$'
    mamfs tape tape.img eject
    mamfs tape tape.img load
    shows "$(raw "$all" -r 4096 -o table)" Good
    assert_matches "$(hex table)" '00010000000000000002e911$'
    mamfs emu tape.img --quirk bad-wraps
    shows "$(raw "$all" -r 4096 -o table)" Good
    assert_equal "$(hex table)" 001a000000000000000000000002e91200010000000000000002e911
}

test_sg_raw_generates_an_access_order_on_an_lto9_only() {
    local generate="a4 1d 02 00 00 00 00 00 00 28 00 00"
    load lto9
    mamfs emu tape.img --fill 1G
    printf '\0\0\0\0\0\0\0\x20\0\x1e\0\0\0%-10s\0\0\0\0\0\0\0\0\1\0\0\0\0\0\0\0\2' name >list
    shows "$(raw "$generate" -vv -s 40 -i list)" "Generate recommended access order" Good
    shows "$(raw "a3 9d 00 00 00 00 00 00 00 04 00 00" -r 4 -o limits)" Good
    assert_equal "$(hex limits)" 0a8c0020
    load lto8
    shows "$(raw "$generate" -s 40 -i list)" "Invalid field in cdb" "byte 1 bit 4"
}

run_tests "$@"
