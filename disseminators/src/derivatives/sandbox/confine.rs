//! Denies a thread, and every process that it starts, the network and all but a few files, using Landlock and seccomp.

use std::collections::BTreeMap;
use std::error::Error;
use std::path::{Path, PathBuf};

use landlock::{
    ABI, Access, AccessFs, Ruleset, RulesetAttr, RulesetCreatedAttr, RulesetStatus, Scope, path_beneath_rules,
};
use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter, SeccompRule,
};

use crate::Program;

/// Where programs and their libraries and data are installed.
const INSTALLED: [&str; 8] =
    ["/usr", "/lib", "/lib64", "/bin", "/nix/store", "/etc/ld.so.cache", "/dev/urandom", "/sys/devices/system/cpu"];
/// A browser also needs its settings and fonts, and to look at its own processes.
const FOR_A_BROWSER: [&str; 7] =
    ["/etc/fonts", "/etc/chromium", "/etc/chromium.d", "/etc/ssl", "/var/cache/fontconfig", "/proc", "/sys"];

/// Confines the calling thread. Returns whether file access was restricted, which needs a kernel with Landlock.
pub(super) fn this_thread(
    (program, path): (Program, &Path),
    readable: &[PathBuf],
    writable: &[PathBuf],
) -> Result<bool, Box<dyn Error>> {
    let (abi, path, is_browser) = (ABI::V6, path.canonicalize()?, program == Program::Chromium);
    let prefix = path.ancestors().nth(2).unwrap_or(&path);
    let mut own = vec![path.clone(), prefix.join("lib"), prefix.join("share")];
    if is_browser {
        own.extend(FOR_A_BROWSER.iter().map(PathBuf::from).chain(path.parent().map(PathBuf::from)));
    }
    let status = Ruleset::default()
        .handle_access(AccessFs::from_all(abi))?
        .scope(Scope::from_all(abi))?
        .create()?
        .add_rules(path_beneath_rules(INSTALLED, AccessFs::from_read(abi)))?
        .add_rules(path_beneath_rules(own.iter().chain(readable), AccessFs::from_read(abi)))?
        .add_rules(path_beneath_rules(writable, AccessFs::from_all(abi)))?
        .add_rules(path_beneath_rules(["/dev/null"], AccessFs::from_all(abi)))?
        // The browser's own sandbox writes its user ID mappings under /proc.
        .add_rules(path_beneath_rules(is_browser.then_some("/proc"), AccessFs::WriteFile | AccessFs::Truncate))?
        .restrict_self()?;
    seccompiler::apply_filter(&no_network(is_browser)?)?;
    Ok(status.ruleset != RulesetStatus::NotEnforced)
}

/// A seccomp filter that denies sockets. A browser may create Unix sockets, over which its processes talk to each
/// other, but may not call `connect`.
fn no_network(is_browser: bool) -> Result<BpfProgram, Box<dyn Error>> {
    let is_remote = SeccompCondition::new(0, SeccompCmpArgLen::Dword, SeccompCmpOp::Ne, libc::AF_UNIX as u64)?;
    let sockets = if is_browser { vec![SeccompRule::new(vec![is_remote])?] } else { Vec::new() };
    let refused = BTreeMap::from([
        (libc::SYS_socket, sockets),
        (libc::SYS_connect, Vec::new()),
        // io_uring can open sockets without the `socket` system call.
        (libc::SYS_io_uring_setup, Vec::new()),
    ]);
    let (refusal, architecture) = (SeccompAction::Errno(libc::EACCES as u32), std::env::consts::ARCH.try_into()?);
    Ok(SeccompFilter::new(refused, SeccompAction::Allow, refusal, architecture)?.try_into()?)
}
