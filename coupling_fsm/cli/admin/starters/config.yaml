# coupling-fsm's config. Relative paths start at this file.
# Any secret can be written as $${NAME}, to take it from the environment.

rulebook: $rulebook  # shipped: $shipped; or a folder or a file of your own
# rulebook_from: {2027-01-01: next-year.yaml}  # another, from that delivery day
auctions: [$auctions]

# observe: everything runs on real events, but market messages go only to `desk`.
# live:    they go to the participants. Changing to live holds the sessions under watch.
mode: observe

database: sqlite:///desk.db  # or postgresql://USER:PASSWORD@HOST/NAME, which several nodes can share
listen: 127.0.0.1:8080
# tls: {certificate: chain.pem, key: key.pem}  # or, behind a proxy: trusted_proxies: [127.0.0.1]
metrics_token: $metrics_token  # Prometheus gives it to read /metrics

# To see the mail before you have a relay, run: python -m aiosmtpd -n -l 127.0.0.1:2525
smtp:
  host: 127.0.0.1
  port: 2525
  tls: none  # starttls, implicit or none; certificates are always checked
  sender: Market desk <desk@example.org>
  # username: desk
  # password: $${SMTP_PASSWORD}
  # oauth: {token_url: ..., client_id: ..., client_secret: ..., scope: ...}  # in place of password
  # helo_name: desk.example.org
  # fallbacks: [{host: second-relay.example.org}]
# The sender's mailbox. A hosted relay accepts every address, and reports a failure only there.
# bounces: {host: imap.example.org, username: desk, password: "$${IMAP_PASSWORD}"}

participants: participants.csv  # or .xlsx; edits take effect within seconds
# participant_columns: {status: Status, inactive: [terminated], last_day: Valid until}
desk: [operations@example.org]  # where alerts go
# pagers: [{name: night-desk, url: "$${PAGER_URL}"}]  # any Apprise URL; it works when mail does not

# Every message that decouples something or ends an auction waits for an operator's approval,
# which can be given ahead of time. With a list, only the listed messages wait. Before you write
# one, set `self_check` or `heartbeat_seconds`, so that silence proves something.
# approval: [$a_decoupling]

# What no partner may report runs by exception: it is taken to be on time, unless the desk says
# that it is missing. So add a partner only once its feed works, and list only what it does send.
# Each has its own secret, which signs its webhooks, and so tells who it is.
$partners# grace_seconds: 30       # a shorter outage only delays steps; a longer one holds the sessions
# second_operator: true  # an approval, or the closing of a session, takes two operators
# self_check: {url: "https://coupling.example.org", every_seconds: 10}  # the partners' way to us
# on_call: {url: "https://pager.example.org/hook", secret: "$${ON_CALL_SECRET}"}  # alerts, signed
# subscribers:           # signed webhooks for windows, messages, halts and outcomes
#   - {name: trading, url: "https://trading.example.org/hook", secret: "$${TRADING_HOOK_SECRET}"}
# public_feed: {title: Market messages}  # a page at /public, and an Atom feed
# public_books: true     # anyone may read /v1/books and check orders
# templates: my-messages  # a folder whose files replace the shipped ones of the same name
# gate_in_subject: true  # when the book reopens, a mail's subject ends with the new gate time
# erase_after_days: 1825  # erase former recipients and drop documents that are this old
# sso:                   # log in through your OpenID Connect provider
#   {issuer: "https://login.example.org", client_id: desk, client_secret: "$${SSO_SECRET}",
#    url: "https://coupling.example.org", operators: [market-desk], local_logins: when_down}
