import { readFileSync } from "node:fs";

/** A file that openssl made, by tests/key-samples/make.sh. */
export const sampleBytes = (file) => readFileSync(new URL(`../key-samples/${file}`, import.meta.url));
export const samplePem = (name) => String(sampleBytes(`${name}.pem`));

const p256 = samplePem("p256-sec1");

/** Keys that are not what the vault needs, with the code and the words that must name each. */
export const WRONG_KEYS = [
  ["P-384 in SEC1", samplePem("p384-sec1"), "unsupported_curve", /P-384/],
  ["P-384 in PKCS#8", samplePem("p384-pkcs8"), "unsupported_curve", /P-384/],
  ["secp256k1", samplePem("secp256k1"), "unsupported_curve", /secp256k1/],
  ["RSA in PKCS#8", samplePem("rsa-pkcs8"), "unsupported_curve", /RSA/],
  ["RSA in PKCS#1", samplePem("rsa-pkcs1"), "unsupported_curve", /RSA/],
  ["X25519", samplePem("x25519"), "unsupported_curve", /X25519/],
  ["a public key", samplePem("p256-sec1-public"), "public_key_given", /public key/],
  ["encrypted PKCS#8", samplePem("encrypted-pkcs8"), "encrypted_key", /passphrase/],
  ["encrypted SEC1", samplePem("encrypted-sec1"), "encrypted_key", /passphrase/],
  ["half a key", p256.slice(0, 120), "invalid_pem", /END line/],
  ["a key that lost a line", p256.split("\n").toSpliced(2, 1).join("\n"), "invalid_pem", /cut short/],
  ["prose", "see the attachment", "invalid_pem", /not a key/],
];
