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
/// Programs that draw text need the list of fonts, and their own settings.
const FOR_DRAWING: [&str; 7] = [
    "/etc/fonts",
    "/var/cache/fontconfig",
    "/etc/ImageMagick-6",
    "/etc/ImageMagick-7",
    "/etc/libreoffice",
    "/var/lib/libreoffice",
    "/var/spool/libreoffice",
];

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
    } else if matches!(program, Program::LibreOffice | Program::Vips) {
        own.extend(FOR_DRAWING.iter().map(PathBuf::from));
        // LibreOffice's own packages keep all of it in one folder under /opt.
        own.extend((program == Program::LibreOffice).then(|| prefix.to_owned()));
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
    seccompiler::apply_filter(&no_network(is_browser || program == Program::LibreOffice)?)?;
    if program == Program::LibreOffice {
        seccompiler::apply_filter(&no_listening()?)?;
    }
    Ok(status.ruleset != RulesetStatus::NotEnforced)
}

/// LibreOffice will not start unless it can listen in /tmp for a second copy of itself. This filter has those calls do
/// nothing and report success.
fn no_listening() -> Result<BpfProgram, Box<dyn Error>> {
    let skipped = BTreeMap::from([(libc::SYS_bind, Vec::new()), (libc::SYS_listen, Vec::new())]);
    let architecture = std::env::consts::ARCH.try_into()?;
    Ok(SeccompFilter::new(skipped, SeccompAction::Allow, SeccompAction::Errno(0), architecture)?.try_into()?)
}

/// A seccomp filter that denies sockets. A browser's processes talk over Unix sockets, and LibreOffice makes one, but
/// neither may call `connect`.
fn no_network(has_unix_sockets: bool) -> Result<BpfProgram, Box<dyn Error>> {
    let is_remote = SeccompCondition::new(0, SeccompCmpArgLen::Dword, SeccompCmpOp::Ne, libc::AF_UNIX as u64)?;
    let sockets = if has_unix_sockets { vec![SeccompRule::new(vec![is_remote])?] } else { Vec::new() };
    let refused = BTreeMap::from([
        (libc::SYS_socket, sockets),
        (libc::SYS_connect, Vec::new()),
        // io_uring can open sockets without the `socket` system call.
        (libc::SYS_io_uring_setup, Vec::new()),
    ]);
    let (refusal, architecture) = (SeccompAction::Errno(libc::EACCES as u32), std::env::consts::ARCH.try_into()?);
    Ok(SeccompFilter::new(refused, SeccompAction::Allow, refusal, architecture)?.try_into()?)
}
