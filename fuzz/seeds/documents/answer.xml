<p:Response xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="_m" Version="2.0" IssueInstant="2030-01-01T12:00:00Z"
Destination="https://login.example/callback" InResponseTo="_request"><Issuer>idp</Issuer><p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>
<Assertion ID="_a" Version="2.0" IssueInstant="2030-01-01T12:00:00Z"><Issuer>idp</Issuer>
<Subject><NameID>someone</NameID><SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">
<SubjectConfirmationData InResponseTo="_request" NotOnOrAfter="2030-01-01T12:05:00Z" Recipient="https://login.example/callback"/></SubjectConfirmation></Subject>
<Conditions NotBefore="2030-01-01T12:00:00Z"><AudienceRestriction><Audience>SICAS</Audience></AudienceRestriction><OneTimeUse/><ProxyRestriction Count="1"/></Conditions>
<AuthnStatement AuthnInstant="2030-01-01T12:00:00Z"><AuthnContext><AuthnContextClassRef>urn:high</AuthnContextClassRef></AuthnContext></AuthnStatement>
<AttributeStatement><Attribute Name="ime"><AttributeValue LatinScript="false">Žan</AttributeValue></Attribute></AttributeStatement></Assertion></p:Response>
