//! Decodes text in the common encodings into UTF-8 with plain line feeds.

use std::borrow::Cow;

use super::{Fault, Place};

pub(super) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Fault> {
    // Every format here opens with ASCII, so zero bytes give away wide text that has no byte-order mark.
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => narrow(bytes),
    };
    // Byte-order marks also appear where files were concatenated, and Ctrl-Z ends old DOS files. A quick search for
    // their first bytes and for carriage returns avoids copying a text that has none of them.
    if [b'\r', 0xef, 0x1a].iter().any(|byte| text.as_bytes().contains(byte)) {
        let text = text.trim_end_matches('\u{1a}').replace('\u{feff}', "");
        return Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into());
    }
    Ok(text)
}

/// Decodes UTF-8, and takes any bytes that are not valid UTF-8 for Latin-1.
pub(super) fn narrow(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let chunks = bytes.utf8_chunks();
    chunks.flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().map(|&byte| byte as char))).collect()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'_, str>, Fault> {
    let (units, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(units.iter().copied().map(unit)).collect();
    text.ok().filter(|_| rest.is_empty()).map(Cow::from).ok_or_else(|| damaged("UTF-16"))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<Cow<'_, str>, Fault> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().copied().map(unit).map(char::from_u32).collect();
    text.filter(|_| rest.is_empty()).map(Cow::from).ok_or_else(|| damaged("UTF-32"))
}

fn damaged(encoding: &str) -> Fault {
    Fault::new(Place::File, format!("the file begins like {encoding} text, but is not valid {encoding}"))
}

/// The lines of the text, trimmed and without their `#` comments. Lines that are then empty are left out.
pub(super) fn statements(text: &str) -> impl Iterator<Item = (Place, &str)> {
    let lines = text.lines().zip(1..).map(|(line, number)| (Place::Line(number), line));
    let bare = lines.map(|(place, line)| (place, line.split('#').next().unwrap_or_default().trim()));
    bare.filter(|(_, line)| !line.is_empty())
}
