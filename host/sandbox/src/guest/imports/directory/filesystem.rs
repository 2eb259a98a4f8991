//! `wasi:filesystem/types`, with everything that can make a folder larger put under its quota.

use std::fs::File;
use std::sync::Arc;

use wasmtime::component::{HasSelf, Linker, Resource};
use wasmtime_wasi::OpenMode;
use wasmtime_wasi::filesystem::{Descriptor, WasiFilesystemView};
use wasmtime_wasi::p2::bindings::filesystem::types::{
    self, Advice, DescriptorFlags, DescriptorStat, DescriptorType, DirectoryEntry,
    DirectoryEntryStream, ErrorCode, HostDescriptor, HostDirectoryEntryStream, MetadataHashValue,
    NewTimestamp, OpenFlags, PathFlags,
};
use wasmtime_wasi::p2::{DynInputStream, DynOutputStream, FsError, FsResult};

use super::quota::{FolderLock, Growth};
use super::stream::FileStream;
use crate::guest::GuestState;

type Fd = Resource<Descriptor>;
type Entries = Resource<DirectoryEntryStream>;

/// Replaces the interface that WASI has put in the linker.
pub(crate) fn add_to_linker(linker: &mut Linker<GuestState>) -> wasmtime::Result<()> {
    types::add_to_linker::<_, HasSelf<_>>(linker, |state| state)
}

impl GuestState {
    fn lock_folder(&self) -> impl Future<Output = std::io::Result<FolderLock>> + use<> {
        FolderLock::take(self.call.clone())
    }

    fn writable_file(&mut self, fd: &Fd) -> FsResult<Arc<File>> {
        match self.filesystem().table.get(fd)? {
            Descriptor::File(it) if it.perms.write_not_permitted() => {
                Err(ErrorCode::NotPermitted.into())
            }
            Descriptor::File(it) if it.open_mode.contains(OpenMode::WRITE) => Ok(it.file.clone()),
            _ => Err(ErrorCode::BadDescriptor.into()),
        }
    }

    fn file_stream(&mut self, fd: &Fd, offset: Option<u64>) -> FsResult<Resource<DynOutputStream>> {
        let stream = FileStream::new(self.call.clone(), self.writable_file(fd)?, offset);
        Ok(self.table.push(Box::new(stream) as DynOutputStream)?)
    }

    /// A link would let one file be counted as none or many, and could mislead the operator's
    /// own tools into leaving the folder.
    fn refuse_link(&self) -> FsResult<()> {
        self.call
            .deny("a plugin cannot make links in its directory");
        Err(ErrorCode::NotPermitted.into())
    }
}

/// Hands methods to Wasmtime's implementation as they are.
macro_rules! unchanged {
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        async fn $name(&mut self, $($argument: $type),*) -> $result {
            self.filesystem().$name($($argument),*).await
        }
    )*};
}

impl HostDescriptor for GuestState {
    unchanged! {
        advise(fd: Fd, offset: u64, length: u64, advice: Advice) -> FsResult<()>;
        sync(fd: Fd) -> FsResult<()>;
        sync_data(fd: Fd) -> FsResult<()>;
        get_flags(fd: Fd) -> FsResult<DescriptorFlags>;
        get_type(fd: Fd) -> FsResult<DescriptorType>;
        set_times(fd: Fd, access: NewTimestamp, change: NewTimestamp) -> FsResult<()>;
        set_times_at(fd: Fd, flags: PathFlags, path: String, access: NewTimestamp, change: NewTimestamp) -> FsResult<()>;
        read(fd: Fd, length: u64, offset: u64) -> FsResult<(Vec<u8>, bool)>;
        read_directory(fd: Fd) -> FsResult<Entries>;
        stat(fd: Fd) -> FsResult<DescriptorStat>;
        stat_at(fd: Fd, flags: PathFlags, path: String) -> FsResult<DescriptorStat>;
        readlink_at(fd: Fd, path: String) -> FsResult<String>;
        remove_directory_at(fd: Fd, path: String) -> FsResult<()>;
        unlink_file_at(fd: Fd, path: String) -> FsResult<()>;
        is_same_object(fd: Fd, other: Fd) -> wasmtime::Result<bool>;
        metadata_hash(fd: Fd) -> FsResult<MetadataHashValue>;
        metadata_hash_at(fd: Fd, flags: PathFlags, path: String) -> FsResult<MetadataHashValue>;
    }

    fn read_via_stream(&mut self, fd: Fd, offset: u64) -> FsResult<Resource<DynInputStream>> {
        self.filesystem().read_via_stream(fd, offset)
    }

    fn drop(&mut self, fd: Fd) -> wasmtime::Result<()> {
        HostDescriptor::drop(&mut self.filesystem(), fd)
    }

    fn write_via_stream(&mut self, fd: Fd, offset: u64) -> FsResult<Resource<DynOutputStream>> {
        self.file_stream(&fd, Some(offset))
    }

    fn append_via_stream(&mut self, fd: Fd) -> FsResult<Resource<DynOutputStream>> {
        self.file_stream(&fd, None)
    }

    async fn write(&mut self, fd: Fd, bytes: Vec<u8>, offset: u64) -> FsResult<u64> {
        let (file, length) = (self.writable_file(&fd)?, bytes.len() as u64);
        let growth = Growth::Write(bytes.into(), Some(offset));
        self.lock_folder().await?.grow(file, growth).await?;
        Ok(length)
    }

    async fn set_size(&mut self, fd: Fd, size: u64) -> FsResult<()> {
        let file = self.writable_file(&fd)?;
        let lock = self.lock_folder().await?;
        Ok(lock.grow(file, Growth::Resize(size)).await?)
    }

    async fn create_directory_at(&mut self, fd: Fd, path: String) -> FsResult<()> {
        let _lock = self.lock_folder().await?.add_entry().await?;
        self.filesystem().create_directory_at(fd, path).await
    }

    async fn open_at(
        &mut self,
        fd: Fd,
        lookup: PathFlags,
        path: String,
        open: OpenFlags,
        mode: DescriptorFlags,
    ) -> FsResult<Fd> {
        let mount = self.environment().mount.as_ref();
        let writes = open.intersects(OpenFlags::CREATE | OpenFlags::TRUNCATE)
            || mode.contains(DescriptorFlags::WRITE);
        if !writes && mount.is_none_or(|mount| mount.quota.is_none()) {
            return self
                .filesystem()
                .open_at(fd, lookup, path, open, mode)
                .await;
        }
        let mut lock = self.lock_folder().await?;
        if open.contains(OpenFlags::CREATE) {
            let folder = Resource::new_borrow(fd.rep());
            let found = self.stat_at(folder, lookup, path.clone()).await;
            if found.is_err() {
                lock = lock.add_entry().await?;
            }
        }
        let mut files = self.filesystem();
        let opened = files.open_at(fd, lookup, path, open, mode).await?;
        if let Descriptor::File(opened) = files.table.get(&opened)? {
            lock.usage.watch(&opened.file);
        }
        Ok(opened)
    }

    async fn rename_at(&mut self, fd: Fd, old: String, to: Fd, new: String) -> FsResult<()> {
        // A file that moved while the folder was being measured could be missed.
        let _lock = self.lock_folder().await?;
        self.filesystem().rename_at(fd, old, to, new).await
    }

    async fn link_at(&mut self, _: Fd, _: PathFlags, _: String, _: Fd, _: String) -> FsResult<()> {
        self.refuse_link()
    }

    async fn symlink_at(&mut self, _: Fd, _: String, _: String) -> FsResult<()> {
        self.refuse_link()
    }
}

impl HostDirectoryEntryStream for GuestState {
    unchanged! {
        read_directory_entry(entries: Entries) -> FsResult<Option<DirectoryEntry>>;
    }

    fn drop(&mut self, entries: Entries) -> wasmtime::Result<()> {
        HostDirectoryEntryStream::drop(&mut self.filesystem(), entries)
    }
}

impl types::Host for GuestState {
    fn convert_error_code(&mut self, error: FsError) -> wasmtime::Result<ErrorCode> {
        self.filesystem().convert_error_code(error)
    }

    fn filesystem_error_code(
        &mut self,
        error: Resource<wasmtime::Error>,
    ) -> wasmtime::Result<Option<ErrorCode>> {
        self.filesystem().filesystem_error_code(error)
    }
}
