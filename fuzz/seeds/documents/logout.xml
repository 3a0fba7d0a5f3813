<p:LogoutRequest xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="_m" Version="2.0" IssueInstant="2030-01-01T12:00:00Z"
Destination="https://login.example/saml/slo" NotOnOrAfter="2030-01-01T12:05:00Z"><Issuer>portal</Issuer><NameID>someone</NameID><p:SessionIndex>_1</p:SessionIndex></p:LogoutRequest>
