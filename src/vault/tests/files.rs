//! Key files and the recovery file.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use data_encoding::{BASE64, HEXLOWER};
use sicas_domain::KeyPurpose;

use super::{Desk, assert_refused, assert_same_secrets, commands, conformance, init, outcomes, ready};
use crate::Outcome::{Found, Made, Recovered};
use crate::{Algorithm, InitOptions, disk, formats, in_memory, open, recover};

const SIGNING: &str = "keys/sicas-signing.key";

#[tokio::test]
async fn key_files_conform() {
    for algorithm in Algorithm::ALL {
        conformance::passes(ready(&Desk::new().files("keys", algorithm)), algorithm).await;
    }
}

#[tokio::test]
async fn keys_in_memory_conform_and_are_fresh() {
    let [one, other] = [(); 2].map(|()| in_memory(Algorithm::EcdsaP256).unwrap());
    assert_ne!(one.index(vec![1]).await, other.index(vec![1]).await);
    conformance::passes(one, Algorithm::EcdsaP256).await;
}

#[tokio::test]
async fn the_commands_work_on_key_files() {
    let desk = Desk::new();
    commands::pass(&desk, |name| desk.files(name, Algorithm::Rsa2048)).await;
}

/// Accounts and data keys outlive releases. The values are from Python's `hmac` and `cryptography`.
#[tokio::test]
async fn the_index_and_the_wrapped_form_never_change() {
    let desk = Desk::new();
    desk.write("keys/sicas-index.key", format!("\u{feff}{}\r\n", "0B".repeat(32)));
    desk.write("keys/sicas-wrapping.key", format!("sicas-key-1:{}", "0c".repeat(32)));
    let vault = ready(&desk.files("keys", Algorithm::Rsa2048));
    let index = vault.index(b"12345678".into()).await.unwrap();
    assert_eq!(HEXLOWER.encode(&index), "1882393d55f89c6a473766b61f7eb8d74a53597d4499b5d1eb8f9ac1fc3aa5be");
    let wrapped =
        HEXLOWER.decode(b"01000102030405060708090a0be4eb589357a53eaf6d97c7a25f657cec7441ceda8f660aef").unwrap();
    assert_eq!(*vault.unwrap(wrapped).await.unwrap(), b"data key");
}

#[test]
fn a_private_key_reads_the_same_however_it_was_saved() {
    let desk = Desk::new();
    // `ecparam` puts a block of parameters before the key.
    for make in ["genrsa -out key 2048", "ecparam -name prime256v1 -genkey -out key"] {
        desk.run(&format!("openssl {make}"));
        let text = String::from_utf8(desk.read("key")).unwrap();
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let mut forms = vec![
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            windows.into_bytes(),
            [b"friendlyName: klju\xe8\n", text.replace('\n', " \n  ").trim().as_bytes()].concat(),
        ];
        for convert in ["pkey", "pkey -traditional", "pkey -outform der", "pkcs8 -topk8 -nocrypt -outform der"] {
            desk.run(&format!("openssl {convert} -in key -out form"));
            forms.push(desk.read("form"));
        }
        desk.run("openssl req -x509 -key key -subj /CN=own -outform der -out certificate");
        let config = desk.files("keys", Algorithm::Rsa2048);
        desk.write("keys/sicas-signing.crt", desk.read("certificate"));
        for form in forms {
            desk.write(SIGNING, &form);
            assert_eq!(ready(&config).keys(KeyPurpose::Signing)[0].certificate, desk.read("certificate"));
            assert_eq!(desk.read(SIGNING), form);
        }
    }
}

#[test]
fn an_unfit_file_is_named_and_nothing_is_made() {
    let desk = Desk::new();
    let config = desk.files("keys", Algorithm::Rsa2048);
    let refused = |file: &str, bytes: &[u8], cause: &str| {
        desk.write(file, bytes);
        assert_refused(init(&config, &InitOptions::default()), file);
        assert_refused(init(&config, &InitOptions::default()), cause);
        assert_eq!(desk.read(file), bytes);
        fs::remove_file(desk.path(file)).unwrap();
        assert_eq!(fs::read_dir(desk.path("keys")).unwrap().count(), 0);
    };
    for (file, make, cause) in [
        (SIGNING, "RSA -pkeyopt rsa_keygen_bits:1024", "it has 1024 bits"),
        (SIGNING, "EC -pkeyopt ec_paramgen_curve:P-384", "curve P-256"),
        (SIGNING, "EC -pkeyopt ec_paramgen_curve:P-256 -aes128 -pass pass:secret", "the key is encrypted"),
        ("keys/sicas-decryption.key", "EC -pkeyopt ec_paramgen_curve:P-256", "not an RSA key"),
    ] {
        desk.run(&format!("openssl genpkey -out key -algorithm {make}"));
        refused(file, &desk.read("key"), cause);
    }
    refused(SIGNING, b"", "not a private key");
    refused(SIGNING, &vec![b'a'; 256 * 1024 + 1], "larger than 256 KiB");
    refused("keys/sicas-index.key", b"0b0b", "64 hexadecimal digits");

    symlink(desk.path("unmounted"), desk.path("keys/sicas-index.key")).unwrap();
    assert_refused(init(&config, &InitOptions::default()), "sicas-index.key");
}

#[test]
fn a_certificate_whose_key_is_gone_gets_no_new_key() {
    let desk = Desk::new();
    let config = desk.files("keys", Algorithm::Rsa2048);
    ready(&config);
    fs::rename(desk.path(SIGNING), desk.path("away")).unwrap();
    assert_refused(init(&config, &InitOptions::default()), "its certificate is there without it");
    assert!(!desk.path(SIGNING).exists());
    desk.write(SIGNING, desk.read("keys/sicas-decryption.key"));
    assert_refused(open(&config), "its certificate is that of another key");
}

#[test]
fn key_files_are_the_owners_alone_and_never_overwritten() {
    let desk = Desk::new();
    let report = init(&desk.files("keys", Algorithm::Rsa2048), &InitOptions::default()).unwrap();
    assert!(report.to_string().starts_with("Made the signing key \"sicas-signing\" (rsa-2048)\n"));
    assert!(report.to_string().contains("Warning: every account is lost"));
    let mode = |name: &str| desk.path(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!(mode("keys"), 0o700);
    for role in ["signing", "decryption", "index", "wrapping"] {
        assert_eq!(mode(&format!("keys/sicas-{role}.key")), 0o600);
    }
    let before = desk.read(SIGNING);
    assert_refused(disk::create(&desk.path(SIGNING), b"other", disk::OWNER_ONLY), "exists");
    assert_eq!(desk.read(SIGNING), before);
    assert_eq!(fs::read_dir(desk.path("keys")).unwrap().count(), 6);
}

#[test]
fn labels_are_checked() {
    let desk = Desk::new();
    for (label, cause) in [("../up", "no slash"), ("", "1 to 64 bytes"), ("sicas-wrapping", "named twice")] {
        let mut config = desk.files("keys", Algorithm::Rsa2048);
        config.labels.index = label.into();
        assert_refused(init(&config, &InitOptions::default()), cause);
    }
    assert!(!desk.path("keys").exists());
}

#[tokio::test]
async fn key_files_can_be_saved_later_and_openssl_opens_the_file() {
    let desk = Desk::new();
    let (config, copy) = (desk.files("keys", Algorithm::Rsa2048), desk.files("copy", Algorithm::Rsa2048));
    let (vault, options) = (ready(&config), desk.recovery());
    desk.run("openssl req -x509 -key recovery.key -subj /CN=operator -outform der -out recovery.pub");
    assert_eq!(outcomes(init(&config, &options)), [Found; 4]);

    let file: serde_json::Value = serde_json::from_slice(&desk.read("recovery.json")).unwrap();
    desk.write("sealed", BASE64.decode(file["index"]["key"].as_str().unwrap().as_bytes()).unwrap());
    desk.run(
        "openssl pkeyutl -decrypt -inkey recovery.key -in sealed -out plain \
         -pkeyopt rsa_padding_mode:oaep -pkeyopt rsa_oaep_md:sha256",
    );
    assert_eq!(desk.read("plain"), *formats::secret(&desk.read("keys/sicas-index.key")).unwrap());

    desk.run("openssl pkey -in recovery.key -aes256 -passout pass:geslo -out locked.key");
    let with =
        |phrase: &str| recover(&copy, &desk.path("recovery.json"), &desk.path("locked.key"), Some(&phrase.into()));
    assert_refused(with("wrong"), "the passphrase does not open the key");
    assert_eq!(outcomes(with("geslo")), [Recovered; 2]);
    assert_same_secrets(&*vault, &*ready(&copy)).await;
}

#[test]
fn a_spoilt_recovery_brings_nothing_in() {
    let desk = Desk::new();
    let (options, target) = (desk.recovery(), desk.files("target", Algorithm::Rsa2048));
    assert_eq!(outcomes(init(&desk.files("keys", Algorithm::Rsa2048), &options)), [Made; 4]);
    let good: serde_json::Value = serde_json::from_slice(&desk.read("recovery.json")).unwrap();
    for (pointer, value, cause) in [
        ("/sicas_recovery", 2.into(), "its version is 2"),
        ("/recovery_key", "00".into(), "made for another recovery key"),
        ("/wrapping/key", good["index"]["key"].clone(), "its wrapping key is damaged"),
        ("/index/key", "AAAA".into(), "its index key is damaged"),
        ("/index", 0.into(), "not a recovery file"),
    ] {
        let mut file = good.clone();
        *file.pointer_mut(pointer).unwrap() = value;
        desk.write("recovery.json", file.to_string());
        assert_refused(desk.recover(&target), cause);
    }
    desk.write("recovery.pub", desk.read("recovery.key"));
    assert_refused(init(&target, &options), "give its public half");
    assert!(!desk.path("target").exists());
}

#[tokio::test]
async fn each_operation_is_timed_under_its_own_name() {
    let recorder = metrics_exporter_prometheus::PrometheusBuilder::new().build_recorder();
    let vault = metrics::with_local_recorder(&recorder, || in_memory(Algorithm::EcdsaP256).unwrap());
    let key = &vault.keys(KeyPurpose::Signing)[0];
    vault.sign(key, key.kind.usual_scheme(), vec![1]).await.unwrap();
    for _ in 0..2 {
        vault.unwrap(Vec::new()).await.unwrap_err();
    }
    let text = recorder.handle().render();
    for (operation, count) in [("sign", 1), ("unwrap", 2), ("wrap", 0)] {
        assert!(text.contains(&format!("sicas_vault_seconds_count{{operation=\"{operation}\"}} {count}\n")), "{text}");
    }
}

#[test]
fn an_rsa_key_has_2048_to_8192_bits() {
    let is_taken = |bits: i32| {
        let [mut modulus, exponent] = [1, 65_537].map(|number| openssl::bn::BigNum::from_u32(number).unwrap());
        modulus.set_bit(bits - 1).unwrap();
        let key = openssl::rsa::Rsa::from_public_components(modulus, exponent).and_then(openssl::pkey::PKey::from_rsa);
        crate::keys::Pair::new(KeyPurpose::Signing, "key", &key.unwrap()).is_ok()
    };
    assert_eq!([2047, 2048, 8192, 8193].map(is_taken), [false, true, true, false]);
}
