//! A service's logo, as the address that a page shows it from.

use std::sync::Arc;

use data_encoding::BASE64;

/// It travels inside every page of a login.
pub const MAX_LOGO_BYTES: usize = 64 << 10;
const MAX_ADDRESS_BYTES: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Logo(Arc<str>);

impl Logo {
    /// `None` unless it is a PNG, JPEG, GIF, WebP or SVG image within the limit. Its first bytes say which.
    pub fn inline(image: &[u8]) -> Option<Self> {
        let kind = match image {
            _ if image.len() > MAX_LOGO_BYTES => return None,
            [0x89, b'P', b'N', b'G', ..] => "png",
            [0xff, 0xd8, 0xff, ..] => "jpeg",
            [b'G', b'I', b'F', b'8', ..] => "gif",
            [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => "webp",
            // Shown as an image, it can neither run a script nor load anything.
            _ if image.windows(4).take(2048).any(|tag| tag == b"<svg") => "svg+xml",
            _ => return None,
        };
        Some(Self(format!("data:image/{kind};base64,{}", BASE64.encode(image)).into()))
    }

    /// One that the browser fetches. `None` unless the address is `https`.
    pub fn remote(address: &str) -> Option<Self> {
        (address.starts_with("https://") && address.len() <= MAX_ADDRESS_BYTES).then(|| Self(address.into()))
    }

    pub fn address(&self) -> &str {
        &self.0
    }

    pub fn is_remote(&self) -> bool {
        !self.0.starts_with("data:")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logos_address_has_1024_bytes() {
        assert_eq!(
            [1024, 1025].map(|size: usize| Logo::remote(&format!("{:a<size$}", "https://")).is_some()),
            [true, false]
        );
    }
}
