#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| repo_core::fuzzing::captions(bytes));
