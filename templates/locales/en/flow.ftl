## Shared by several steps

context = Logging in to
recipient = Recipient
purpose = Purpose
privacy = Privacy
privacy-link = How the service handles your details (new window)
required = required
optional = optional
source = Source: { $source }
basis-law = Legal basis: { $law }
basis-consent = Basis: your consent
other-method = Choose another way to log in
another-way = You can also choose another way to log in.
field-username = Username
field-password = Password
field-email = E-mail address

gap-unavailable = The source cannot be reached at the moment.
gap-not_found = The source does not hold this detail about you.
gap-invalid = The source sent this detail in a form that is not valid.
gap-no_source = This detail is not available with this way of logging in.

## The steps

consent-title = The service asks for your details
consent-intro = Decide which details we may fetch. You can check them before we send them.
consent-required = Required details
consent-required-hint = You cannot log in to the service without { $count ->
        [1] this detail
       *[other] these details
    }.
consent-optional = Optional details
consent-optional-hint = Tick what you want to share. You can log in without ticking anything.
consent-by-law = Details provided by law
consent-by-law-hint = The service does not need your consent for { $count ->
        [1] this detail
       *[other] these details
    }.
consent-accept = Allow
consent-deny = Do not allow

method-title = Choose how to log in
method-intro = { $level ->
        [minimal] How do you want to prove who you are?
        [high] This login needs the assurance level “high”, so only the ways that meet it are shown.
       *[other] This login needs at least the assurance level “{ $level }”, so only the ways that meet it are shown.
    }

password-title = Log in with your password
password-login = Log in
password-new = No account yet?

first-time-title = Do you already have an account with { site-name }?
first-time-intro = This is the first time that you have logged in to { site-name } with “{ $method }”.
first-time-have = Yes, I have one
first-time-have-hint = Log in to your account and link this way of logging in to it.
first-time-other = Yes, but I do not want to use it
first-time-other-hint = Create a new, separate account. Accounts cannot be merged later.
first-time-none = No, I do not have one
first-time-none-hint = Create a new account.

register-title = Create an account
register-intro = One { site-name } account serves for all connected services. All fields are required.
register-intro-method = We will link “{ $method }” to your new account. All fields are required.
register-username-hint = 3 to 64 characters: letters, digits and . _ - @ +
register-password-hint = At least 10 characters. Several unrelated words make a good password.
register-submit = Create account

link-title = Link to your account
link-intro = Log in to your { site-name } account. We will link “{ $method }” to it, so that you will not need this step next time.
link-submit = Log in and link
link-method = Prove that the account is yours
link-or-method = Or prove your account another way
link-method-hint = Choose a way of logging in that is already linked to your account.
link-impossible = No way of proving your account is available at the moment. Contact support.

choose-title = Choose a record
choose-intro = “{ $register }” links { $count } { $count ->
        [one] record
       *[other] records
    } to you. Choose the one that you want to use for this login.

review-title = Check your details before sending
review-intro = { $count ->
        [0] The service will receive only a code by which it recognises you, and facts about this login.
        [1] The service will receive a code by which it recognises you, facts about this login, and the detail below.
       *[other] The service will receive a code by which it recognises you, facts about this login, and the details below.
    }
review-wrong = If a detail is wrong, contact whoever keeps its source.
review-missing = We could not get { $count ->
        [1] this detail
       *[other] these details
    }
review-missing-hint = You can continue without { $count ->
        [1] it
       *[other] them
    }.
review-remember = Remember my choice for this service
review-remember-hint = We will ask again when your consent expires, or if what the service asks for changes.
review-accept = Send details
review-deny = Do not send

incomplete-title = The login cannot be completed
incomplete-intro = The service needs { $count ->
        [1] a detail
       *[other] details
    } that we could not get.
incomplete-passing = The problem is probably temporary. Wait a moment and try again.
incomplete-lasting = If trying again does not help, contact whoever keeps the source, or the service’s provider.

## What came of the last step

notice-wrong_credentials = The username or password is not correct. Check them and try again.
notice-throttled = There have been too many attempts. Try again in { $wait }.
notice-username_taken = This username is taken. Choose another.
notice-username_invalid = A username must have 3 to 64 characters. You can use letters, digits and . _ - @ +
notice-password_too_short = The password is too short. It must have at least { characters }.
notice-password_too_long = The password is too long. It can have at most { characters }.
characters = { $count } { $count ->
        [one] character
       *[other] characters
    }
notice-password_guessable = This password would be too easy to guess. Choose one that does not repeat your username, your e-mail address or a single character.
notice-password_common = This password is too common, so it would soon be guessed. Choose another, such as several unrelated words.
notice-account_deleted = This account has been deleted. Until it is erased, you can restore it in “My account”.
notice-already_linked = That way of logging in is already linked to your account. Cancel to return to your account.
notice-link_taken = That way of logging in is already linked to another account. Accounts cannot be merged: unlink it there first.
notice-email_invalid = Enter an e-mail address in the form name@example.com.
notice-method_cancelled = You cancelled the login. Try again.
notice-method_failed = The login did not succeed. Try again.
notice-method_unavailable = That way of logging in is not available at the moment. Try later.
notice-method_too_slow = The login took too long. Try again.
notice-level_too_low = That login does not meet the assurance level that the service needs. Choose a stronger way.
notice-account_locked = This account is locked. Contact support.
notice-link_needs_level = This account has extra protection. Prove it with a way of logging in that is already linked to it and meets the assurance level “{ $level }”.
notice-link_second_tax_number = This account is already linked to another tax number. Use another account, or go back and create a new one.
notice-link_no_account = That way of logging in is not linked to any account. Choose another, or go back and create a new account.
notice-session_changed = Your session ended, or someone else logged in with this browser, so the login has started again.
notice-account_changed = This login belongs to a different account from the one that was open in this browser. That one has been logged out, and the service will see you as a different user.
notice-agreement_changed = What the service asks for has changed, so the login has started again.
