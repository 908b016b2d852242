#![no_main]

use threec_port_fuzz::{mutate, translating};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| translating::translate(bytes));
libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    mutate::mutate(data, size, max_size, seed)
});
