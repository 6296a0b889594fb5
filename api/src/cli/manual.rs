//! Manual pages and completions, made from the same description as `--help`.

use std::path::Path;

use clap::Command;
use clap_complete::Shell;

use crate::client::say;
use crate::failure::Failure;

/// A copy of the command tree without hidden commands, and without the values of this process's environment variables.
fn for_readers(whole: &Command) -> Command {
    fn impersonal(command: Command) -> Command {
        // Each subcommand needs a version, which its manual page shows in the footer.
        let dated = |below: Command| impersonal(below.version(env!("CARGO_PKG_VERSION")).disable_version_flag(true));
        command.mut_args(|argument| argument.hide_env_values(true)).mut_subcommands(dated)
    }
    let shown = whole.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let root = Command::new("trilby").version(env!("CARGO_PKG_VERSION")).subcommand_required(true);
    impersonal(root.about(whole.get_about().cloned().unwrap_or_default()).subcommands(shown))
}

pub(super) fn completions(command: Command, shell: Shell) -> Result<(), Failure> {
    // Generate into a buffer, as the generator would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut for_readers(&command), "trilby", &mut script);
    say(String::from_utf8_lossy(&script).trim_end());
    Ok(())
}

pub(super) fn pages(command: Command, folder: &Path) -> Result<(), Failure> {
    let written =
        std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(for_readers(&command), folder));
    written.map_err(|cause| Failure::Export { path: folder.to_owned(), cause })
}
