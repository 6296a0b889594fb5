//! Entry points to Trilby's own parsers, for the targets in `tests/fuzz`. None may panic, whatever its input.

pub use crate::http::{exercise_iiif_path as iiif_path, exercise_resumption_token as resumption_token};

#[test]
fn the_seeds_and_all_that_fuzzing_has_found_are_read_without_a_panic() {
    for (name, target) in [("iiif_path", iiif_path as fn(&[u8])), ("resumption_token", resumption_token)] {
        let seeds = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fuzz/seeds").join(name);
        assert!(
            seeds.read_dir().unwrap().map(|seed| target(&std::fs::read(seed.unwrap().path()).unwrap())).count() > 0
        );
    }
}
