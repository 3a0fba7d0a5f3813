## Skupno več korakom

context = Prijava v storitev
recipient = Prejemnik
purpose = Namen
privacy = Zasebnost
privacy-link = Kako storitev ravna z vašimi podatki (novo okno)
required = obvezno
optional = neobvezno
source = Vir: { $source }
basis-law = Pravna podlaga: { $law }
basis-consent = Podlaga: vaša privolitev
other-method = Izberi drug način prijave
another-way = Izberete lahko tudi drug način prijave.
field-username = Uporabniško ime
field-password = Geslo
field-email = E-naslov

gap-unavailable = Vir podatka trenutno ni dosegljiv.
gap-not_found = Vir tega podatka o vas nima.
gap-invalid = Vir je podatek poslal v neveljavni obliki.
gap-no_source = S tem načinom prijave podatka ni mogoče pridobiti.

## Koraki

consent-title = Storitev prosi za vaše podatke
consent-intro = Odločite se, katere podatke smemo pridobiti. Preden jih pošljemo, jih boste lahko še pregledali.
consent-required = Obvezni podatki
consent-required-hint = Brez { $count ->
        [1] tega podatka
        [2] teh dveh podatkov
       *[other] teh podatkov
    } prijava v storitev ni mogoča.
consent-optional = Neobvezni podatki
consent-optional-hint = Označite, kar želite posredovati. Prijavite se lahko tudi, če ne označite ničesar.
consent-by-law = Podatki na podlagi zakona
consent-by-law-hint = Za { $count ->
        [1] ta podatek
        [2] ta dva podatka
       *[other] te podatke
    } storitev ne potrebuje vaše privolitve.
consent-accept = Dovolim
consent-deny = Ne dovolim

method-title = Izberite način prijave
method-intro = { $level ->
        [low] Ta prijava zahteva vsaj nizko raven zanesljivosti, zato so prikazani samo ustrezni načini.
        [substantial] Ta prijava zahteva vsaj srednjo raven zanesljivosti, zato so prikazani samo ustrezni načini.
        [high] Ta prijava zahteva visoko raven zanesljivosti, zato so prikazani samo ustrezni načini.
       *[minimal] Kako želite izkazati svojo identiteto?
    }

password-title = Prijava z geslom
password-login = Prijavi se
password-new = Še nimate računa?

first-time-title = Ali že imate uporabniški račun { site-name }?
first-time-intro = V sistem { site-name } ste se z načinom »{ $method }« prijavili prvič.
first-time-have = Imam
first-time-have-hint = Prijavite se v svoj račun in z njim povežite ta način prijave.
first-time-other = Imam, a ga ne želim uporabiti
first-time-other-hint = Ustvarite nov, ločen račun. Računov pozneje ni mogoče združiti.
first-time-none = Nimam
first-time-none-hint = Ustvarite nov račun.

register-title = Nov uporabniški račun
register-intro = Z enim računom { site-name } se prijavljate v vse vključene storitve. Vsa polja so obvezna.
register-intro-method = Novi račun bomo povezali z načinom prijave »{ $method }«. Vsa polja so obvezna.
register-username-hint = Od 3 do 64 znakov: črke, števke in znaki . _ - @ +
register-password-hint = Vsaj 10 znakov. Dobro geslo je na primer več nepovezanih besed.
register-submit = Ustvari račun

link-title = Povezava z obstoječim računom
link-intro = Prijavite se v svoj račun { site-name }. Z njim bomo povezali način prijave »{ $method }«, tako da ta korak naslednjič ne bo več potreben.
link-submit = Prijavi se in poveži
link-method = Potrdite, da je račun vaš
link-or-method = Račun lahko potrdite tudi drugače
link-method-hint = Izberite način prijave, ki je z vašim računom že povezan.
link-impossible = Trenutno ni na voljo noben način, s katerim bi lahko potrdili svoj račun. Obrnite se na podporo.

choose-title = Izberite zapis
choose-intro = V viru »{ $register }« { $count ->
        [one] je z vami povezan { $count } zapis
        [two] sta z vami povezana { $count } zapisa
        [few] so z vami povezani { $count } zapisi
       *[other] je z vami povezanih { $count } zapisov
    }. Izberite tistega, ki ga želite uporabiti pri tej prijavi.

review-title = Preglejte podatke pred pošiljanjem
review-intro = { $count ->
        [0] Storitev bo prejela samo oznako, po kateri vas prepozna, in podatke o tej prijavi.
       *[other] Storitev bo prejela oznako, po kateri vas prepozna, podatke o tej prijavi in { $count ->
            [1] spodnji podatek
            [2] spodnja podatka
           *[other] spodnje podatke
        }.
    }
review-wrong = Če kateri od podatkov ni pravilen, se obrnite na upravljavca njegovega vira.
review-missing = { $count ->
        [1] Tega podatka
        [2] Teh dveh podatkov
       *[other] Teh podatkov
    } nismo mogli pridobiti
review-missing-hint = Nadaljujete lahko tudi brez { $count ->
        [1] njega
        [2] njiju
       *[other] njih
    }.
review-remember = Zapomni si mojo odločitev za to storitev
review-remember-hint = Znova vas bomo vprašali, ko privolitev poteče ali če se zahteve storitve spremenijo.
review-accept = Pošlji podatke
review-deny = Ne pošlji

incomplete-title = Prijave ni mogoče dokončati
incomplete-intro = Storitev potrebuje { $count ->
        [1] podatek, ki ga
        [2] podatka, ki ju
       *[other] podatke, ki jih
    } nismo mogli pridobiti.
incomplete-passing = Težava je verjetno začasna. Počakajte trenutek in poskusite znova.
incomplete-lasting = Če ponovni poskus ne pomaga, se obrnite na upravljavca vira ali na ponudnika storitve.

## Obvestila o zadnjem koraku

notice-wrong_credentials = Uporabniško ime ali geslo ni pravilno. Preverite vnos in poskusite znova.
notice-throttled = Dovoljeno število poskusov je preseženo. Poskusite znova čez { $wait }.
notice-username_taken = To uporabniško ime je že zasedeno. Izberite drugo.
notice-username_invalid = Uporabniško ime mora imeti od 3 do 64 znakov. Dovoljeni so črke, števke in znaki . _ - @ +
notice-password_too_short = Geslo je prekratko. Imeti mora vsaj { characters }.
notice-password_too_long = Geslo je predolgo. Ima lahko največ { characters }.
characters = { $count } { $count ->
        [one] znak
        [two] znaka
        [few] znake
       *[other] znakov
    }
notice-password_guessable = To geslo bi bilo prelahko uganiti. Izberite takšno, ki ne ponavlja uporabniškega imena, e-naslova ali enega samega znaka.
notice-password_common = To geslo je preveč pogosto, zato bi ga hitro uganili. Izberite drugo, na primer več nepovezanih besed.
notice-account_deleted = Ta račun je izbrisan. Do dokončnega izbrisa ga lahko obnovite na strani »Moj račun«.
notice-already_linked = Ta način prijave je že povezan z vašim računom. Za vrnitev v svoj račun prekličite prijavo.
notice-link_taken = Ta način prijave je že povezan z drugim računom. Računov ni mogoče združiti, zato ga najprej odstranite tam.
notice-email_invalid = Vnesite e-naslov v obliki ime@primer.si.
notice-method_cancelled = Prijavo ste prekinili. Poskusite znova.
notice-method_failed = Prijava z izbranim načinom ni uspela. Poskusite znova.
notice-method_unavailable = Izbrani način prijave trenutno ni na voljo. Poskusite pozneje.
notice-method_too_slow = Prijava je trajala predolgo. Poskusite znova.
notice-level_too_low = Opravljena prijava ne dosega ravni zanesljivosti, ki jo zahteva storitev. Izberite zanesljivejši način.
notice-account_locked = Ta račun je zaklenjen. Obrnite se na podporo.
notice-link_needs_level = Ta račun je dodatno zaščiten. Potrdite ga z že povezanim načinom prijave { $level ->
        [low] vsaj nizke
        [substantial] vsaj srednje
        [high] visoke
       *[minimal] vsaj osnovne
    } ravni zanesljivosti.
notice-link_second_tax_number = Ta račun je že povezan z drugo davčno številko. Uporabite drug račun ali se vrnite in ustvarite novega.
notice-link_no_account = Uporabljeni način prijave ni povezan z nobenim računom. Izberite drugega ali se vrnite in ustvarite nov račun.
notice-session_changed = Vaša seja se je končala ali pa se je v tem brskalniku prijavil nekdo drug, zato se je prijava začela znova.
notice-account_changed = Ta prijava pripada drugemu računu kot tista, ki je bila odprta v tem brskalniku. Prejšnji račun je odjavljen, storitev pa vas bo prepoznala kot drugega uporabnika.
notice-agreement_changed = Zahteve storitve so se medtem spremenile, zato se je prijava začela znova.
