//! The `trilby` program.

fn main() -> std::process::ExitCode {
    trilby::run()
}
