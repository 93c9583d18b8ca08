//! Packed text: a *piece* of four words, which stands for a run of the bytes in a *buffer*, followed by any rest.
//!
//! | Object | Word 0 | Word 1 | Word 2 | Word 3 |
//! |---|---|---|---|---|
//! | Piece | [`TEXT_HEADER`] and length | [`START_MARK`] and start | Buffer | Rest |
//! | Buffer | [`BUFFER_HEADER`] | Its size in units | How many bytes are in use | Bytes… |

use super::vector::TREE_HEADER;
use crate::value::Value;

/// A piece is never empty, so its first word is above this, which is that of the largest store.
pub const TEXT_HEADER: u32 = 0xd000_0000;
pub const LONGEST_PIECE: usize = (TREE_HEADER - TEXT_HEADER) as usize / 2 - 1;
/// Pieces can share their bytes, so a string may be far longer than the heap. Nothing gathers more than this.
pub const LONGEST_GATHERED: usize = 1 << 30;
/// Makes the word negative, so that the code for vectors does not take a piece for an owned one.
pub const START_MARK: u32 = 0x8000_0000;
pub const BUFFER_WORD: usize = 2;
pub const REST_WORD: usize = 3;

/// No value has these bits, so the collector can tell the bytes that follow from values.
pub const BUFFER_HEADER: Value = Value::from_bits(u32::MAX - 4);
/// Where in a buffer the bytes start.
pub const BYTES_OFFSET: usize = 12;
