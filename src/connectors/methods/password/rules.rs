//! What a username, a password and an e-mail address may be, and the one spelling of each.

use sicas_domain::{Notice, Params, Private};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

/// In NFKC, so that `č` is the same password from every keyboard (NIST SP 800-63B, 5.1.1.2).
pub(super) type Password = Zeroizing<String>;

/// Lengths are in characters, after normalising.
pub(super) const MAX_USERNAME: usize = 64;
const MIN_USERNAME: usize = 3;
const MIN_PASSWORD: usize = 10;
const MAX_PASSWORD: usize = 256;
/// RFC 5321, 4.5.3.1, in bytes.
const MAX_EMAIL: usize = 254;
const MAX_LOCAL_PART: usize = 64;

/// Names every field that is wrong, so that the form need not be sent once for each.
pub(super) fn enrolment(form: &Params) -> Result<(Private, Password, Private), Notice> {
    let username = username(form);
    let email = email(form.get("email").unwrap_or_default()).ok_or(Notice::EmailInvalid);
    let password = new_password(form, username.as_ref().map_or("", Private::expose), email.as_deref().unwrap_or(""));
    let (first, others) = match (username, password, email) {
        (Ok(username), Ok(password), Ok(email)) => return Ok((username, password, email.into())),
        (Err(first), password, email) => (first, [password.err(), email.err()]),
        (_, Err(first), email) => (first, [None, email.err()]),
        (_, _, Err(first)) => (first, [None, None]),
    };
    let others: Vec<_> = others.into_iter().flatten().collect();
    Err(if others.is_empty() { first } else { Notice::Several(first.into(), others) })
}

fn new_password(form: &Params, username: &str, email: &str) -> Result<Password, Notice> {
    let password = password(form)?;
    if password.chars().count() < MIN_PASSWORD {
        return Err(Notice::PasswordTooShort { least: MIN_PASSWORD });
    }
    let local_part = email.split('@').next().unwrap_or_default();
    if is_guessable(&password, [username, email, local_part]) {
        return Err(Notice::PasswordGuessable);
    }
    Ok(password)
}

/// Its keyed hash is a record's key, so a change to this spelling would orphan accounts.
pub(super) fn username(form: &Params) -> Result<Private, Notice> {
    let name = fold(form.get("username").unwrap_or_default().trim());
    let fits = (MIN_USERNAME..=MAX_USERNAME).contains(&name.chars().count())
        && name.chars().all(|c| c.is_alphanumeric() || "._-@+".contains(c));
    fits.then(|| name.into()).ok_or(Notice::UsernameInvalid)
}

/// Spaces and letter case count. The least length is not checked here, so that raising it locks nobody out.
pub(super) fn password(form: &Params) -> Result<Password, Notice> {
    let password = Password::new(form.get("password").unwrap_or_default().nfkc().take(MAX_PASSWORD + 1).collect());
    match password.chars().count() {
        0 => Err(Notice::PasswordTooShort { least: MIN_PASSWORD }),
        1..=MAX_PASSWORD => Ok(password),
        _ => Err(Notice::PasswordTooLong { most: MAX_PASSWORD }),
    }
}

/// Lower case can undo the normal form, hence the second pass.
fn fold(text: &str) -> String {
    text.nfkc().take(MAX_PASSWORD + 1).flat_map(char::to_lowercase).nfkc().collect()
}

/// A dot-atom (RFC 5322, 3.2.3) at a host name, in any script (RFC 6531). Nothing in it can break a mail header.
pub(super) fn email(typed: &str) -> Option<String> {
    let address: String = typed.trim().nfc().take(MAX_EMAIL + 1).collect();
    let (local, host) = address.split_once('@')?;
    let dotted = |text: &str, signs: &str| {
        text.split('.').all(|part| !part.is_empty() && part.chars().all(|c| c.is_alphanumeric() || signs.contains(c)))
    };
    let fits = address.len() <= MAX_EMAIL
        && local.len() <= MAX_LOCAL_PART
        && dotted(local, "!#$%&'*+-/=?^_`{|}~")
        && dotted(host, "-")
        && host.contains('.');
    fits.then(|| format!("{local}@{}", host.to_lowercase()))
}

/// Whether it is one of the words, or its own first character, over and over.
fn is_guessable(password: &str, words: [&str; 3]) -> bool {
    let password = Zeroizing::new(fold(password.trim()));
    let repeats = |word: &str| password.chars().zip(word.chars().cycle()).all(|(typed, known)| typed == known);
    repeats(&password.chars().take(1).collect::<String>())
        || words.iter().any(|word| !word.is_empty() && repeats(&fold(word)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn enrol(username: &str, password: &str, email: &str) -> Result<(String, String, String), Notice> {
        let form = [("username", username), ("password", password), ("email", email)].into_iter().collect();
        enrolment(&form)
            .map(|(name, password, email)| (name.expose().into(), (*password).clone(), email.expose().into()))
    }

    const GOOD: &str = "tri zelene hruške";

    #[test]
    fn spellings_of_a_username_meet_in_one() {
        for typed in ["žiga.k", " ŽIGA.K\t", "Z\u{30c}iga.k", "žｉｇａ．k"] {
            assert_eq!(enrol(typed, GOOD, "a@example.si").unwrap().0, "žiga.k", "{typed}");
        }
    }

    #[test]
    fn a_username_has_3_to_64_letters_digits_and_a_few_signs() {
        for good in ["abc", "a+b@example.si", "a_-1", &"č".repeat(64)] {
            assert!(enrol(good, GOOD, "a@example.si").is_ok(), "{good}");
        }
        for bad in ["", "ab", "a b c", "ab\0c", "a<b>", "ab\u{200b}c", "ab\u{202e}c", &"a".repeat(65)] {
            assert_eq!(enrol(bad, GOOD, "a@example.si"), Err(Notice::UsernameInvalid), "{bad:?}");
        }
    }

    #[test]
    fn a_password_is_composed_and_otherwise_kept() {
        assert_eq!(enrol("ana", " C\u{30c}ebela leti ", "a@example.si").unwrap().1, " Čebela leti ");
    }

    #[test]
    fn a_password_has_10_to_256_characters() {
        let of = |length: usize| enrol("ana", &"čšž".chars().cycle().take(length).collect::<String>(), "a@example.si");
        assert_eq!(of(9), Err(Notice::PasswordTooShort { least: 10 }));
        assert!(of(10).is_ok() && of(256).is_ok());
        assert_eq!(of(257), Err(Notice::PasswordTooLong { most: 256 }));
    }

    #[test]
    fn a_password_may_not_merely_repeat_what_is_known() {
        for weak in ["MojcaMojca", "mojcamojcamo", "M.Kovac@example.si", "m.kovacm.kovac", "1111111111", "          "] {
            assert_eq!(enrol("mojca", weak, "m.kovac@example.si"), Err(Notice::PasswordGuessable), "{weak}");
        }
        assert!(enrol("mojca", "mojca ima tri mačke", "m.kovac@example.si").is_ok());
    }

    #[test]
    fn every_wrong_field_is_named_and_no_other() {
        use Notice::{EmailInvalid, PasswordGuessable, PasswordTooShort, UsernameInvalid};
        let several = |first: Notice, others: &[Notice]| Err(Notice::Several(first.into(), others.to_vec()));
        assert_eq!(enrol("a", "b", "c"), several(UsernameInvalid, &[PasswordTooShort { least: 10 }, EmailInvalid]));
        assert_eq!(enrol("a", GOOD, "c"), several(UsernameInvalid, &[EmailInvalid]));
        assert_eq!(enrol("mojca", "mojcamojca", "c"), several(PasswordGuessable, &[EmailInvalid]));
    }

    #[test]
    fn an_email_address_has_254_bytes_and_64_before_the_at() {
        let is_taken = |local: usize, whole: usize| {
            let domain = format!("{0}.{0}.{1}.si", "b".repeat(63), "b".repeat(whole - local - 132));
            enrol("ana", GOOD, &format!("{}@{domain}", "a".repeat(local))).is_ok()
        };
        assert_eq!([is_taken(64, 254), is_taken(64, 255), is_taken(65, 254)], [true, false, false]);
    }

    #[test]
    fn an_email_address_is_one_plain_address() {
        assert_eq!(enrol("ana", GOOD, " O'Neil+x@Pošta.SI ").unwrap().2, "O'Neil+x@pošta.si");
        let long = format!("a@{}.si", "b".repeat(250));
        for bad in
            ["", "a", "a@b", "@b.si", "a@@b.si", "a..b@c.si", "a@b.si,c@d.si", "a@b.si\r\nBcc: x", "<a@b.si>", &long]
        {
            assert_eq!(enrol("ana", GOOD, bad), Err(Notice::EmailInvalid), "{bad:?}");
        }
    }
}
