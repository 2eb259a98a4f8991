//! Hashes of keys, and XChaCha20-Poly1305 under data keys, which the master key wraps.

use std::sync::atomic::{AtomicU32, Ordering};

use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, AeadInOut, KeyInit, Payload};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};

const TAG_BYTES: usize = 16;

type SecretKey = [u8; 32];

pub type KeyHash = [u8; 32];

/// Generated keys have 256 random bits, so a slow hash would add nothing.
pub fn hash_key(key: &[u8]) -> KeyHash {
    Sha256::digest(key).into()
}

pub fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(Error::Random)?;
    Ok(bytes)
}

/// Where a sealed value belongs. Copied to any other place, it does not open.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    pub org: &'a str,
    pub kind: &'a str,
    pub id: &'a str,
}

impl Place<'_> {
    fn associated_data(self) -> Vec<u8> {
        let mut data = Vec::new();
        for part in [self.org, self.kind, self.id] {
            data.extend((part.len() as u64).to_be_bytes());
            data.extend(part.as_bytes());
        }
        data
    }
}

/// The data keys, oldest first. A sealed value starts with its key's number.
pub(crate) struct Keyring {
    keys: Vec<SecretKey>,
    /// The number of the key that seals, unless it is past the newest.
    sealing: AtomicU32,
}

impl Keyring {
    fn of(keys: Vec<SecretKey>) -> Self {
        let sealing = AtomicU32::new(u32::MAX);
        Self { keys, sealing }
    }

    pub fn generate() -> Result<Self> {
        Ok(Self::of(vec![random_bytes()?]))
    }

    pub fn add_key(&mut self) -> Result<()> {
        self.keys.push(random_bytes()?);
        Ok(())
    }

    pub fn wrap(&self, master_key: &str) -> Result<Vec<u8>> {
        let keys = self.keys.as_flattened();
        encrypt(&derive(master_key), b"keyring", &[], keys)
    }

    /// `None` for the wrong key.
    pub fn from_wrapped(wrapped: &[u8], master_key: &str) -> Option<Self> {
        let keys = decrypt(&derive(master_key), b"keyring", wrapped)?;
        Some(Self::of(keys.as_chunks().0.to_vec()))
    }

    pub fn seal(&self, place: Place, plain: &[u8]) -> Result<Vec<u8>> {
        let number = self.sealing();
        let key = self.keys.get(number as usize).ok_or(Error::Seal)?;
        encrypt(key, &place.associated_data(), &number.to_be_bytes(), plain)
    }

    pub fn open(&self, place: Place, sealed: &[u8]) -> Result<Vec<u8>> {
        let attempt = || {
            let (number, rest) = sealed.split_first_chunk()?;
            let key = self.keys.get(u32::from_be_bytes(*number) as usize)?;
            decrypt(key, &place.associated_data(), rest)
        };
        attempt().ok_or_else(|| Error::Damaged(format!("{} {}", place.kind, place.id)))
    }

    pub fn newest(&self) -> u32 {
        self.keys.len().saturating_sub(1) as u32
    }

    pub fn sealing(&self) -> u32 {
        self.sealing.load(Ordering::Relaxed).min(self.newest())
    }

    /// For as long as some node lacks the newest key.
    pub fn seal_with(&self, number: u32) {
        self.sealing.store(number, Ordering::Relaxed);
    }
}

fn derive(master_key: &str) -> SecretKey {
    let hash = Sha256::new().chain_update("sandgate master key\0");
    hash.chain_update(master_key).finalize().into()
}

/// Gives `prefix`, the nonce, the encrypted text and its tag, made in one buffer.
fn encrypt(key: &SecretKey, aad: &[u8], prefix: &[u8], plain: &[u8]) -> Result<Vec<u8>> {
    // The thread's generator is cryptographic too, and saves a system call for each value.
    let nonce: [u8; 24] = rand::random();
    let start = prefix.len() + nonce.len();
    let mut sealed = [prefix, &nonce, plain, &[0; TAG_BYTES]].concat();
    let (text, end) = sealed[start..].split_at_mut(plain.len());
    let tag = XChaCha20Poly1305::new(&(*key).into())
        .encrypt_inout_detached(&nonce.into(), aad, text.into())
        .map_err(|_| Error::Seal)?;
    end.copy_from_slice(&tag);
    Ok(sealed)
}

fn decrypt(key: &SecretKey, aad: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
    let (nonce, msg) = sealed.split_first_chunk::<24>()?;
    XChaCha20Poly1305::new(&(*key).into())
        .decrypt(&(*nonce).into(), Payload { msg, aad })
        .ok()
}
