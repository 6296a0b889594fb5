//! A disk that loses whatever has not been synced.
//!
//! The test program has its own `fsync` and `fdatasync`, so it sees the calls that are really made, and the code under
//! test is the code that ships. Each call records what it makes durable, and can take images of what a crash at that
//! moment would leave. The folder is on tmpfs, which never reuses an inode's number.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::{OsString, c_int};
use std::fs;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use bytes::Bytes;
use parking_lot::{Mutex, MutexGuard};
use tempfile::TempDir;

use super::{Line, SITES, scratch};
use crate::Digest;

const SECTOR_BYTES: usize = 512;

static DISKS: Mutex<Vec<(PathBuf, Weak<Mutex<State>>)>> = Mutex::new(Vec::new());

#[expect(unsafe_code, reason = "it takes the place of the C library's")]
#[unsafe(no_mangle)]
extern "C" fn fsync(fd: c_int) -> c_int {
    let (open, real) = (PathBuf::from(format!("/proc/self/fd/{fd}")), i64::from(fd));
    let path = fs::read_link(&open).unwrap_or_default();
    let state = DISKS.lock().iter().find(|(root, _)| path.starts_with(root)).and_then(|(_, state)| state.upgrade());
    // SAFETY: the call takes one integer, and the location is this thread's own.
    unsafe {
        match state.map(|state| state.lock().sync(&open)) {
            None => libc::syscall(libc::SYS_fsync, real) as c_int,
            Some(Ok(())) => 0,
            Some(Err(errno)) => {
                *libc::__errno_location() = errno;
                -1
            }
        }
    }
}

#[expect(unsafe_code, reason = "it takes the place of the C library's")]
#[unsafe(no_mangle)]
extern "C" fn fdatasync(fd: c_int) -> c_int {
    fsync(fd)
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Crash {
    /// Only the process ends.
    Kill,
    /// Nothing that was not synced is left.
    PowerCut,
    /// A part of the unsynced data, chosen by this seed, is left. A write can be torn or have a hole, and
    /// each sector that was overwritten can be old or new.
    Partial(u64),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Failure {
    /// How many of this crate's fsyncs succeed before the one that fails.
    pub(super) after: usize,
    pub(super) errno: c_int,
    /// Whether the bytes become durable despite the error. If not, they are lost, and later fsyncs do not report it.
    pub(super) reaches_the_disk: bool,
}

#[derive(Clone)]
enum Node {
    File(Bytes),
    /// The inode of each name, and whether that is a folder.
    Folder(BTreeMap<OsString, (u64, bool)>),
}

pub(super) enum Image {
    File(Bytes),
    Folder(BTreeMap<OsString, Image>),
}

#[derive(Default)]
pub(super) struct State {
    root: PathBuf,
    synced: HashMap<u64, Node>,
    lost: HashMap<u64, (Range<usize>, Bytes)>,
    /// Chooses the crashes to take images of, before and after each of this crate's fsyncs.
    pub(super) crashes: Option<Box<dyn FnMut() -> Vec<Crash> + Send>>,
    pub(super) images: Vec<(Crash, Image)>,
    /// The fsync failure to inject. It is cleared when it happens.
    pub(super) failure: Option<Failure>,
    /// A source line whose fsyncs are ignored, as if the line were not there.
    pub(super) omitted: Option<Line>,
    /// Ignores every fsync, as if the process had been killed just before it.
    pub(super) is_deaf: bool,
    pub(super) lines_seen: BTreeSet<Line>,
}

pub(super) struct Disk {
    pub(super) dir: TempDir,
    state: Arc<Mutex<State>>,
}

fn read_node(path: &Path) -> Option<(u64, Node)> {
    let facts = path.metadata().ok()?;
    let entry = |entry: fs::DirEntry| entry.metadata().ok().map(|it| (entry.file_name(), (it.ino(), it.is_dir())));
    Some(match facts.is_dir() {
        true => (facts.ino(), Node::Folder(path.read_dir().ok()?.flatten().filter_map(entry).collect())),
        false => (facts.ino(), Node::File(fs::read(path).ok()?.into())),
    })
}

fn read_all(path: &Path, nodes: &mut HashMap<u64, Node>) {
    let Some((inode, node)) = read_node(path) else { return };
    if let Node::Folder(entries) = &node {
        entries.keys().for_each(|name| read_all(&path.join(name), nodes));
    }
    nodes.insert(inode, node);
}

fn partly_written(old: Bytes, new: Bytes, chance: &mut fastrand::Rng) -> Bytes {
    if old.starts_with(&new) {
        return if chance.bool() { old } else { new };
    } else if !new.starts_with(&old) {
        let (mut bytes, share) = (new.to_vec(), chance.f32());
        for (number, sector) in bytes.chunks_mut(SECTOR_BYTES).enumerate().filter(|_| chance.f32() < share) {
            let was = old.iter().skip(number * SECTOR_BYTES).copied().chain(std::iter::repeat(0));
            sector.iter_mut().zip(was).for_each(|(byte, was)| *byte = was);
        }
        bytes.truncate(if chance.bool() { old.len() } else { new.len() });
        return bytes.into();
    }
    let (mut bytes, at) = (new.to_vec(), chance.usize(old.len()..new.len()));
    let sector = at / SECTOR_BYTES * SECTOR_BYTES;
    match chance.u8(..4) {
        0 => return old,
        1 => bytes.truncate(at),
        2 => bytes[sector.max(old.len())..new.len().min(sector + SECTOR_BYTES)].fill(0),
        _ => {}
    }
    bytes.into()
}

impl State {
    fn sync(&mut self, open: &Path) -> Result<(), c_int> {
        let (lines, Some((inode, mut node))) = (SITES.with_borrow(Vec::clone), read_node(open)) else { return Ok(()) };
        self.lines_seen.extend(&lines);
        // sled's own syncs are not relied on.
        if lines.is_empty() || self.is_deaf || self.omitted.is_some_and(|line| lines.contains(&line)) {
            return Ok(());
        }
        self.take_pictures();
        let failure = self.failure.take_if(|failure| failure.after == 0);
        self.failure.iter_mut().for_each(|failure| failure.after -= 1);
        if let Some(Failure { errno, reaches_the_disk: false, .. }) = failure {
            let start = if let Some(Node::File(old)) = self.synced.get(&inode) { old.len() } else { 0 };
            if let Node::File(bytes) = node
                && start < bytes.len()
            {
                self.lost.insert(inode, (start..bytes.len(), bytes.slice(start..)));
            }
            return Err(errno);
        }
        if let (Node::File(bytes), Some((range, lost))) = (&mut node, self.lost.remove(&inode))
            && bytes.get(range.clone()) == Some(&lost)
        {
            let mut holed = bytes.to_vec();
            holed[range.clone()].fill(0);
            *bytes = holed.into();
            self.lost.insert(inode, (range, lost));
        }
        self.synced.insert(inode, node);
        self.take_pictures();
        failure.map_or(Ok(()), |failure| Err(failure.errno))
    }

    fn take_pictures(&mut self) {
        for crash in self.crashes.as_mut().map(|next| next()).unwrap_or_default() {
            self.images.push((crash, self.picture(crash)));
        }
    }

    pub(super) fn picture(&self, crash: Crash) -> Image {
        let mut now = HashMap::new();
        if !matches!(crash, Crash::PowerCut) {
            read_all(&self.root, &mut now);
        }
        self.left_of((self.root.metadata().unwrap().ino(), true), "".as_ref(), &now, crash)
    }

    /// What a crash leaves of a file or folder. Random choices are seeded by the path, so that they do not depend on
    /// the names of temporary files.
    fn left_of(&self, (inode, is_folder): (u64, bool), path: &Path, now: &HashMap<u64, Node>, crash: Crash) -> Image {
        let chance = |seed: u64, what: &str, path: &Path| {
            let hash = Digest::of(format!("{seed} {what} {}", path.display()).as_bytes());
            fastrand::Rng::with_seed(u64::from_le_bytes(*hash.as_bytes().first_chunk().unwrap()))
        };
        let blank = || if is_folder { Node::Folder(BTreeMap::new()) } else { Node::File(Bytes::new()) };
        let old = self.synced.get(&inode).cloned().unwrap_or_else(blank);
        match (old.clone(), now.get(&inode).cloned().unwrap_or(old), crash) {
            (Node::File(old), Node::File(new), Crash::Partial(seed)) => {
                Image::File(partly_written(old, new, &mut chance(seed, "bytes", path)))
            }
            (_, Node::File(bytes), _) => Image::File(bytes),
            (old, Node::Folder(new), _) => {
                let old = if let Node::Folder(old) = old { old } else { BTreeMap::new() };
                let entry = |name: &OsString| {
                    let is_undone =
                        |seed| old.get(name) != new.get(name) && chance(seed, "name", &path.join(name)).bool();
                    let kept = if matches!(crash, Crash::Partial(seed) if is_undone(seed)) { &old } else { &new };
                    Some((name.clone(), self.left_of(*kept.get(name)?, &path.join(name), now, crash)))
                };
                Image::Folder(BTreeSet::from_iter(old.keys().chain(new.keys())).into_iter().filter_map(entry).collect())
            }
        }
    }
}

impl Image {
    /// Writes the image to a temporary folder, as a server would find it after the crash.
    pub(super) fn unpack(&self) -> TempDir {
        let dir = scratch();
        self.write(dir.path());
        dir
    }

    fn write(&self, path: &Path) {
        match self {
            Self::File(bytes) => fs::write(path, bytes).unwrap(),
            Self::Folder(entries) => {
                fs::create_dir_all(path).unwrap();
                entries.iter().for_each(|(name, image)| image.write(&path.join(name)));
            }
        }
    }
}

impl Disk {
    pub(super) fn new() -> Self {
        let dir = scratch();
        let state = Arc::new(Mutex::new(State { root: dir.path().canonicalize().unwrap(), ..State::default() }));
        DISKS.lock().push((dir.path().canonicalize().unwrap(), Arc::downgrade(&state)));
        Self { dir, state }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }
}
