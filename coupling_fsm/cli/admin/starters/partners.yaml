partners:
  - name: trading
    secret: $trading_secret
    token: $trading_token  # lets it read /v1/books and check orders
    may_send: [order_book.sent, continuous.halted, continuous.resumed]
  - name: tso
    secret: $tso_secret
    may_send: [atc.published]
    # `auctions`, `borders` and `parties` narrow this further.
    # folder: {path: /srv/partners/tso, auction: da}  # if it delivers files
    # title: The grid operator  # with `phone`, so that an alert can say whom to ring
    # phone: "+386 1 000 00 00"
    # heartbeat_seconds: 30     # if it posts to /v1/heartbeat this often, its silence is proven
  - name: coupling
    secret: $coupling_secret
    may_send: ["*"]
