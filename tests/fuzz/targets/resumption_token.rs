#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| trilby::fuzzing::resumption_token(bytes));
