//! Lists of numbers and bytes, saved in turn and read back in the same order.

use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct Record(Vec<u8>);

impl Record {
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.0.extend((bytes.len() as u64).to_le_bytes());
        self.0.extend(bytes);
    }

    pub fn rows<const N: usize>(&mut self, rows: impl IntoIterator<Item = [f64; N]>) {
        self.bytes(&rows.into_iter().flatten().flat_map(f64::to_le_bytes).collect::<Vec<_>>());
    }

    /// All that was saved, followed by its checksum.
    pub fn finish(mut self) -> Vec<u8> {
        self.0.extend(checksum(&self.0).to_le_bytes());
        self.0
    }
}

pub(crate) struct Replay<'a>(&'a [u8]);

impl<'a> Replay<'a> {
    pub fn new(saved: &'a [u8]) -> Result<Self> {
        let whole =
            saved.split_last_chunk().filter(|(body, sum)| checksum(body).to_le_bytes() == **sum);
        whole.map(|(body, _)| Self(body)).ok_or_else(Self::damaged)
    }

    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let (length, rest) = self.0.split_first_chunk().ok_or_else(Self::damaged)?;
        let (bytes, rest) = rest
            .split_at_checked(u64::from_le_bytes(*length) as usize)
            .ok_or_else(Self::damaged)?;
        self.0 = rest;
        Ok(bytes)
    }

    pub fn rows<const N: usize>(&mut self) -> Result<Vec<[f64; N]>> {
        let (numbers, _) = self.bytes()?.as_chunks();
        let (rows, _) = numbers.as_chunks::<N>();
        Ok(rows.iter().map(|row| row.map(f64::from_le_bytes)).collect())
    }

    /// A list that was saved with a single row.
    pub fn row<const N: usize>(&mut self) -> Result<[f64; N]> {
        self.rows()?.pop().ok_or_else(Self::damaged)
    }

    pub fn damaged() -> Error {
        Error::Input("it is damaged: delete it, and start again".into())
    }
}

fn checksum(bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks();
    let rest = rest.iter().map(|&byte| byte.into());
    crate::flow::checksum(words.iter().map(|&word| u64::from_le_bytes(word)).chain(rest))
}
